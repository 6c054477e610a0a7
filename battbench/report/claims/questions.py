"""Plain answers to the questions that the papers raise, in words that the comparisons choose."""

from collections.abc import Sequence
from dataclasses import dataclass

from battbench.core.errors import count_of
from battbench.report.claims.definitions import BoardSelector, Claims, Pair, Question
from battbench.report.claims.evidence import Evidence, Figure, pooled_without, why_unfair
from battbench.report.ranking.grouping import grouped
from battbench.report.ranking.paired import FEWEST_CELLS, LEVEL, Difference, corrected_level, difference
from battbench.report.ranking.row import ENERGY, MODELLED_ENERGY, Row

SAVING = 0.8  # at most this share of the other's energy
NOISE = 2  # the factor by which two readings of a shared processor may differ
_ENERGIES = {"on the processor": ENERGY, "in the model": MODELLED_ENERGY}
_BETTER = "better"
_WORSE = "worse"
_TIED = "no difference detected"
_UNTESTED = "too few cells to test"
_UNFAIR = "training not shown to have levelled off"
_SAVES = "saves"
_NO_SAVING = "no saving"


@dataclass(frozen=True)
class Comparison:
    """Two models on one board, by their headline or by one kind of energy."""

    board: str
    first: str
    second: str
    measure: str
    ours: float
    """The first model's figure."""
    theirs: float
    """The second model's figure."""
    gap: Figure | None
    """The difference of the headlines with its corrected interval, or a ratio of energies with its range over seeds."""
    finding: str
    cells: int = 0
    wins: int = 0
    leads: bool = False
    """Whether the first has the better headline, whatever the test says."""
    p_value: float | None = None
    largest_gain: float | None = None
    """The most by which the first may be better: an end of the interval."""
    levelled_off: bool = True
    data: str = ""
    """The board's task and data set, which other splits share."""


@dataclass(frozen=True)
class Answer:
    """The answer to one question, and the comparisons that it rests on."""

    paper: str
    ask: str
    answer: str
    comparisons: list[Comparison]
    energy: bool


def answer_all(claims: Claims, evidence: Evidence) -> list[Answer]:
    return [_answer(claims, question, evidence) for question in claims.questions]


def _answer(claims: Claims, question: Question, evidence: Evidence) -> Answer:
    comparisons = _comparisons(claims, question, evidence, LEVEL)
    # The tests are corrected together, as a ranking's are, since among many pairs one may pass by chance.
    level = corrected_level([comparison.p_value for comparison in comparisons if comparison.p_value is not None])
    if level < LEVEL:
        comparisons = _comparisons(claims, question, evidence, level)
    if not comparisons:
        words = f"No records yet. Run: battbench run {claims.papers[question.paper].suite}"
    elif question.energy:
        words = _on_energy(comparisons)
    else:
        words = _on_errors(comparisons)
    if comparisons and question.note:
        words += f" {question.note}"
    return Answer(paper=question.paper, ask=question.ask, answer=words, comparisons=comparisons, energy=question.energy)


def _comparisons(claims: Claims, question: Question, evidence: Evidence, level: float) -> list[Comparison]:
    comparisons: list[Comparison] = []
    for pair in question.pairs:
        board = claims.boards[pair.board]
        rows = evidence.pair(board, pair.first, pair.second, pair.profile)
        if rows is None:
            continue
        first, second = rows
        if question.energy:
            comparisons += _energies(str(board), pair, first, second)
        else:
            comparisons.append(_errors(board, pair, first, second, level))
    return comparisons


def _errors(board: BoardSelector, pair: Pair, first: Row, second: Row, level: float) -> Comparison:
    gap = difference(first, second, level)
    finding = _finding(gap)
    p_value = gap.p_value
    undertrained = [row for row in (first, second) if why_unfair(row)]
    if undertrained:  # also where it wins, since to keep only its wins would flatter it
        finding = _UNFAIR
        p_value = None
    largest_gain = None
    if gap.low is not None and gap.high is not None:
        largest_gain = max(-first.sign * gap.low, -first.sign * gap.high, 0)
    ours = _on_shared_cells(first, second)
    theirs = _on_shared_cells(second, first)
    return Comparison(
        board=str(board),
        first=pair.first,
        second=pair.second,
        measure=first.shown.headline,
        ours=ours,
        theirs=theirs,
        gap=None if gap.mean is None else Figure(gap.mean, gap.low, gap.high),
        finding=finding,
        cells=gap.cells,
        wins=gap.wins,
        leads=first.sign * (theirs - ours) > 0,
        p_value=p_value,
        largest_gain=largest_gain,
        levelled_off=not undertrained,
        data=f"{board.task} on {board.dataset}",
    )


def _finding(gap: Difference) -> str:
    if gap.separated:
        return _BETTER if gap.better else _WORSE
    return _TIED if gap.tested else _UNTESTED


def _on_shared_cells(row: Row, other: Row) -> float:
    """Return a row's headline on the cells that the other has too. Under a paper's protocol, a filter drops some."""
    lacking = [cell for cell in row.cells if cell not in other.cells]
    if lacking and row.shown.headline_metric.pools_as_power:
        return pooled_without(row, row.shown.headline, lacking)
    return row.score or 0.0


def _energies(board: str, pair: Pair, first: Row, second: Row) -> list[Comparison]:
    """Return a comparison for each kind of energy that both rows have."""
    comparisons = []
    for measure, metric in _ENERGIES.items():
        ours = first.mean(metric)
        theirs = second.mean(metric)
        if not ours or not theirs:
            continue
        our_seeds = _by_seed(first, metric)
        their_seeds = _by_seed(second, metric)
        ratio = ours / theirs
        low = min(our_seeds) / max(their_seeds)
        high = max(our_seeds) / min(their_seeds)
        seeds = (len(our_seeds), len(their_seeds))
        within_noise = metric == ENERGY and min(seeds) == 1 and 1 / NOISE < ratio < NOISE
        comparisons.append(
            Comparison(
                board=f"{board}, {pair.profile}",
                first=pair.first,
                second=pair.second,
                measure=measure,
                ours=ours,
                theirs=theirs,
                gap=Figure(ratio, low, high) if max(seeds) > 1 else Figure(ratio),
                finding=_TIED if within_noise else _saving(low, high),
            )
        )
    return comparisons


def _by_seed(row: Row, metric: str) -> list[float]:
    values = [run.metrics.get(metric) for run in row.runs]
    return [value for value in values if value]


def _saving(low: float, high: float) -> str:
    """Return the finding for a ratio of energies that lies between ``low`` and ``high``."""
    if high <= SAVING:
        return _SAVES
    return _TIED if low <= SAVING else _NO_SAVING


def _on_errors(comparisons: Sequence[Comparison]) -> str:
    fair = [comparison for comparison in comparisons if comparison.finding != _UNFAIR]
    if not fair:
        return "Not testable: in every comparison, a network's training is not shown to have levelled off."
    findings = [repeats[0].finding for repeats in grouped(fair, _as_evidence)]
    better = findings.count(_BETTER)
    worse = findings.count(_WORSE)
    tested = len(findings) - findings.count(_UNTESTED)
    if not tested:
        leads = sum(comparison.leads for comparison in fair)
        return (
            f"Not shown: no board has the {FEWEST_CELLS} test cells that a test needs. "
            f"By the headline alone the first leads in {leads} of {len(fair)}."
        )
    words = (
        f"{_short_answer(better=better, worse=worse, tested=tested)}. It is better in {better} and worse in {worse} "
        f"of {count_of(tested, 'comparison')} with enough cells for a test."
    )
    if tested < sum(comparison.finding != _UNTESTED for comparison in fair):
        words += " A finding that another split of the same data set repeats counts once."
    tie = next((comparison for comparison in fair if comparison.finding == _TIED), None)
    if tie is not None and tie.largest_gain is not None:
        words += (
            f" For {tie.first} against {tie.second} ({tie.board}), "
            f"the interval allows a gain of up to {tie.largest_gain:.2g} in {tie.measure}."
        )
    return words


def _as_evidence(comparison: Comparison) -> tuple[str, ...]:
    """Return what a comparison shows. To find it again on the same cells, split in another way, is no more evidence."""
    return comparison.data, comparison.first, comparison.second, comparison.finding


def _short_answer(*, better: int, worse: int, tested: int) -> str:
    if better and worse:
        return "Mixed"
    if better:
        return "Yes" if better > tested / 2 else "Only in some cases"
    if worse:
        return "No" if worse > tested / 2 else "No gain detected, and a loss in some cases"
    return "No difference detected"


def _on_energy(comparisons: Sequence[Comparison]) -> str:
    """Answer by the first pair, which is the like-for-like one, and then count the savings over all."""
    first = comparisons[0]
    of_first_pair = [other for other in comparisons if (other.board, other.second) == (first.board, first.second)]
    saved = [comparison.measure for comparison in of_first_pair if comparison.finding == _SAVES]
    tied = [comparison.measure for comparison in of_first_pair if comparison.finding == _TIED]
    if not saved:
        where = "No saving" if tied else "Nowhere"
    elif tied or len(saved) == len(of_first_pair):
        where = " and ".join(saved).capitalize()
    else:
        where = f"Only {' and '.join(saved)}"
    ties = "".join(f"; {_TIED} {measure}" for measure in tied)
    counts = []
    for measure in _ENERGIES:
        findings = [comparison.finding for comparison in comparisons if comparison.measure == measure]
        if findings:
            counts.append(f"{measure} in {findings.count(_SAVES)} of {len(findings)}")
    return f"{where}, against {first.second}{ties}. Over all the comparisons it saves {', and '.join(counts)}."
