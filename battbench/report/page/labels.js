// Plotly does not keep labels apart, so each takes the first free place around its point. Sizes are in pixels.

const LABEL_PX = 12;
const DIRECTIONS = [[1, 0], [-1, 0], [1, -1], [1, 1], [-1, -1], [-1, 1], [0, -1], [0, 1]];
const DISTANCES = [8, 20, 34, 50];
const ruler = document.createElement("canvas").getContext("2d");

const overlap = (a, b) => a.left < b.right && b.left < a.right && a.top < b.bottom && b.top < a.bottom;
const around = (x, y, width, height) => ({
  left: x - width / 2, right: x + width / 2, top: y - height / 2, bottom: y + height / 2,
});

/** For points {x, y, text} in order of importance: each label's offset, or null where no place is free. */
function placeLabels(points, width, height, reserved = []) {
  ruler.font = `600 ${LABEL_PX}px ${getComputedStyle(document.body).fontFamily}`;
  const taken = [...reserved, ...points.map((point) => around(point.x, point.y, 10, 10))];
  const free = (box) => !taken.some((other) => overlap(box, other));
  return points.map((point) => {
    const wide = ruler.measureText(point.text).width + 4;
    const high = LABEL_PX + 3;
    for (const distance of DISTANCES) {
      for (const [across, down] of DIRECTIONS) {
        const gap = across && down ? distance * 0.6 : distance;
        const [dx, dy] = [across * (gap + wide / 2), down * (gap + high / 2)];
        const box = around(point.x + dx, point.y + dy, wide, high);
        const inside = box.left >= 0 && box.right <= width && box.top >= 0 && box.bottom <= height;
        const steps = Array.from({ length: Math.max(0, Math.floor((gap - 8) / 4)) }, (_, step) => 10 + 4 * step);
        const leader = steps.map((step) => around(point.x + across * step, point.y + down * step, 3, 3));
        if (inside && free(box) && leader.every(free)) {
          taken.push(box, ...leader);
          return { across, down, gap, led: distance > DISTANCES[0] };
        }
      }
    }
    return null;
  });
}
