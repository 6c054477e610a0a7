// The view of one board on one profile.

const COSTS = [
  { name: "latency", key: "latency_p50_ms", unit: "s", factor: 1e-3, group: (row) => row.hardware },
  { name: "energy", key: "energy_per_sample_j", unit: "J", factor: 1, group: (row) => `${row.meter}, ${row.hardware}` },
  { name: "instructions", key: "instructions", unit: "", factor: 1, group: (row) => row.hardware },
];
const COLUMN_SETS = ["overview", "accuracy", "costs"];
let columnSet = COLUMN_SETS[0];

function showBoard(board, ranking) {
  showChoices(board, ranking);
  const link = (view, name) => el("a", { href: fragment(view, name) }, name);
  const caveat = ([mark, text]) => el("p", {}, el("b", {}, `${mark}: `), text);
  fill(byId("title"), `${board.task} on ${board.dataset}`, ranking.marks.map(markLink));
  fill(byId("lede"), board.summary);
  fill(byId("about"), board.facts, " About ", link("tasks", board.task), " and ", link("datasets", board.dataset), ".");
  fill(byId("caveats"), ranking.caveats.map(caveat));
  fill(byId("tiles"), ranking.tiles.map(tile));
  showRanking(board, ranking);
  fill(byId("notes"), ranking.notes.map((note) => el("p", { class: "note" }, note)));
  showUnranked(board, ranking);
  showPlots(board, ranking);
}

function showChoices(board, ranking) {
  const go = (to, profile = ranking.profile) => { location.hash = fragment(to.anchor, rankingOf(to, profile).profile); };
  const pairs = (names) => unique(names).map((name) => [name, name]);
  const ofTask = (task) => DATA.boards.filter((other) => other.task === task);
  const ofBoth = (task, dataset) => ofTask(task).filter((other) => other.dataset === dataset);
  const siblings = ofBoth(board.task, board.dataset);
  offer(byId("task"), pairs(DATA.boards.map((other) => other.task).sort()), board.task,
    (task) => go(ofBoth(task, board.dataset)[0] ?? ofTask(task)[0]));
  offer(byId("dataset"), pairs(ofTask(board.task).map((other) => other.dataset)), board.dataset,
    (dataset) => go(ofBoth(board.task, dataset)[0]));
  offer(byId("variant"), siblings.map((other) => [other.anchor, other.variant]), board.anchor,
    (anchor) => go(siblings.find((other) => other.anchor === anchor)));
  byId("variant").parentElement.hidden = siblings.length < 2;
  offer(byId("profile"), pairs(board.rankings.map((other) => other.profile)), ranking.profile,
    (profile) => go(board, profile));
}

function rankingOf(board, profile) {
  return board.rankings.find((ranking) => ranking.profile === profile) ?? board.rankings[0];
}

function tile({ title, figure, unit, label, marks, note }) {
  return el("div", { class: "tile" },
    el("p", { class: "note" }, title),
    el("p", { class: "figure" }, figure, " ", el("small", {}, unit)),
    el("p", {}, el("b", {}, label), marks.map(markLink)),
    el("p", { class: "note" }, note));
}

function showRanking(board, ranking) {
  const { rows } = ranking;
  const scores = rows.flatMap((row) => [row.mean, row.low ?? row.mean, row.high ?? row.mean]);
  const [least, most] = [Math.min(...scores), Math.min(Math.max(...scores), endOfScale(board, rows))];
  const percent = (value) => Math.min((100 * (value - least)) / (most - least || 1), 100);
  const range = (row) => el("span", { class: "range", "aria-hidden": "true" },
    row.interval && el("i", { style: `left: ${percent(row.low)}%; right: ${100 - percent(row.high)}%` }),
    el("b", { class: row.mean > most && "beyond", style: `left: ${percent(row.mean)}%` }));
  const costly = (column) => {
    const cost = COSTS.find(({ key }) => key === column.key);
    const group = { hardware: COSTS[0].group, meter: COSTS[1].group }[column.compares];
    const kind = ["skill", "wins"].includes(column.key) ? "further" : "";
    return { ...figureColumn(column), kind, group, front: cost && ((row) => row.pareto.includes(cost.name)) };
  };
  const columns = [
    { title: "#", kind: "rank", help: "Rank", value: (row) => row.rank, cell: (row) => row.place },
    modelColumn(),
    {
      title: board.metric, kind: "score", note: `${board.higher ? "higher" : "lower"} is better`, help: board.axis,
      descending: board.higher, value: (row) => row.mean,
      cell: (row) => [
        row.score, row.spread && el("small", {}, `±${row.spread}`), el("small", { class: "narrow" }, row.interval),
      ],
    },
    columnSet !== "costs" && {
      title: "95% interval", kind: "interval", note: "over test cells", descending: board.higher,
      value: (row) => (board.higher ? row.low : row.high),
      cell: (row) => [el("span", { class: "soft" }, row.interval || "–"), range(row)],
    },
    ranking.columns.filter((column) => column.sets.includes(columnSet)).map(costly),
  ];
  const kind = (row) => present([row.rank === 1 && "first", row.baseline && "baseline"]).join(" ");
  const empty = el("p", {}, "No model has a score here.");
  fill(byId("ranking"), rows.length ? sortableTable("Ranking", present(columns), rows, kind) : empty);
  byId("ranking").dataset.set = columnSet;
  byId("sets").hidden = !rows.length;
  for (const button of byId("sets").children) {
    button.setAttribute("aria-pressed", button.value === columnSet);
    button.onclick = () => { columnSet = button.value; showRanking(board, ranking); };
  }
}

function showUnranked(board, { unranked }) {
  const status = (row) => el("span", { class: row.status === "skipped" ? "soft" : "bad" }, row.status);
  const columns = [
    modelColumn(),
    { ...textColumn("Outcome", (row) => row.status), cell: status },
    textColumn("Reason", (row) => row.reason, "text reason"),
  ];
  fill(byId("unranked"), unranked.length > 0 && [
    el("h2", {}, "Failed and skipped"), sortableTable("Failed and skipped", columns, unranked),
  ]);
  const reasons = (title, entries) => entries.length > 0 && el("details", {},
    el("summary", {}, title), el("ul", {}, entries.map((entry) => el("li", {}, entry))));
  fill(byId("omitted"),
    reasons(`Cells that the task could not label (${board.excluded.length})`, board.excluded),
    reasons("Cycles that gave no sample", board.left_out));
}

function showPlots(board, ranking) {
  document.querySelectorAll(".js-plotly-plot").forEach((node) => Plotly.purge(node));
  const drawings = [];
  function panel(title, note, draw) {
    const node = el("div", { role: "img", "aria-label": `${title}. ${note}` });
    drawings.push(() => draw(node));
    return el("section", { class: "panel" }, el("h2", {}, title), el("p", { class: "note" }, note), node);
  }
  const sentence = (text) => `${text[0].toUpperCase()}${text.slice(1)}.`;
  const what = board.higher ? "Score" : "Error";
  fill(byId("fronts"), unique(ranking.rows.map((row) => row.hardware)).map((hardware) => COSTS.map((cost) => {
    const priced = ranking.rows.filter((row) => row.hardware === hardware && row.values[cost.key]?.[0] > 0);
    return unique(priced.map(cost.group)).map((group) => panel(
      `${what} against ${cost.name}`,
      `${board.higher ? "Upper" : "Lower"} left is better. ${sentence(group.replace(/^on /, "timed on "))}`,
      (node) => paretoPlot(node, board, priced.filter((row) => cost.group(row) === group), cost)));
  })));
  byId("legend").hidden = !drawings.length;
  const order = `${board.axis}, on each test cell. Cells run from easiest to hardest; a warmer colour is worse.`;
  const drawCells = (node) => cellPlot(node, board, ranking);
  fill(byId("cells"), ranking.cells.length > 0 && panel(`${what} per cell`, order, drawCells));
  if (window.Plotly) drawings.forEach((draw) => draw());
}
