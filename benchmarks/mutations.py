"""Can a fault in symq, or a misprint in a claim, end in a false `proved`?

python benchmarks/mutations.py [EDITS [MISPRINTS]]

An *edit* changes one operator, comparison or whole number in the code that derives formulas. It is tried in a
process of its own, on a *probe*: a measure whose derivation runs the line. If the probe's formula then has
another value, that formula is handed to `check` as the claim, which is the claim most likely to be proved.
The run goes on until EDITS edits have changed a formula.

A *misprint* is one or two edits of the text of a true claim. Each is judged as `check` judges, without the
search for a repair. It is also handed to the prover alone, which a check's first points would mostly shield.
"""

import ast
import copy
import importlib.machinery
import importlib.util
import itertools
import multiprocessing
import random
import runpy
import sys
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

from harness import report

ROOT = Path(__file__).resolve().parents[1]
EDITS, MISPRINTS, SECONDS = 200, 10_000, 20
DERIVING = [
    "algebra/tidying.py",
    "algebra/transforms.py",
    "algebra/polynomials.py",
    "algebra/elimination/trees.py",
    "chains/solvers/birth_death/pieces.py",
    "chains/solvers/birth_death/product_form.py",
    "chains/solvers/birth_death/rates.py",
    "chains/solvers/birth_death/segments.py",
    "chains/solvers/finite/weights.py",
    *(
        f"chains/solvers/generating/{name}.py"
        for name in ("closed", "constants", "equations", "regions", "rewards", "series", "zeros")
    ),
    "chains/solvers/moments/clocks.py",
    "chains/solvers/moments/solver.py",
    "chains/solvers/supplementary/solver.py",
    "chains/solvers/qbd/formulas.py",
    "chains/solvers/qbd/rewards.py",
    "chains/solvers/qbd/solution.py",
    "chains/solvers/qbd/thresholds.py",
    "distributions/continuous.py",
    "distributions/derived.py",
    "models/measures/means.py",
    "models/following/geometric.py",
    "models/following/laws.py",
    "models/following/offered.py",
    "models/textbook/general/gm1.py",
    "models/textbook/general/mg1.py",
    "models/textbook/general/mg1_chain.py",
    "models/textbook/general/busy_moments.py",
    "models/textbook/general/single_server.py",
]
ERLANG, SERIES = (str(ROOT / "docs" / "examples" / name) for name in ("me21.prism", "series.prism"))
PROBES: list[tuple[str, dict[str, Any], str]] = [
    *(("M/M/c", {}, measure) for measure in ("Wq", "W_tail", "E[Wq^2]", "P[n>=k]")),
    *(("M/M/1/K", {}, measure) for measure in ("L", "W", "W_tail", "E[z^n]")),
    *(("M/M/c/K", {}, measure) for measure in ("p_wait", "Wq_tail", "W_tail", "E[W^2]", "W_transform")),
    *(("M/M/c+M", {}, measure) for measure in ("p_abandon", "W_tail", "Wq_transform")),
    ("M/M/c//N", {}, "Wq"),
    ("M/M/inf", {}, "Var[n]"),
    ("M/M/1/2", {}, "P[n=0 @ t]"),
    *(("M/G/1", {}, measure) for measure in ("L", "busy_period", "E[W^2]", "W_transform", "Var[n]")),
    *(("M/G/1", {"service": "erlang(2, rate=b)"}, measure) for measure in ("Wq_tail", "P[n=2]")),
    *(("G/M/1", {}, measure) for measure in ("W", "P[n=k]", "W_tail")),
    *(("retrial", {}, measure) for measure in ("E[n]", "P[b=0 & n=k]")),
    *((name, {}, "L") for name in ("N-policy", "M/D/1/3")),
    ("catastrophes", {}, "E[n]"),
    ("non-preemptive-priority", {}, "Wq1"),
    ("limited-loss", {"limit": "conditional"}, "blocking"),
    ("distribution", {"X": "capped(erlang(2, rate=b), C)"}, "variance"),
    *((ERLANG, {}, measure) for measure in ("E[n^2]", "P[n>=k]")),
    (SERIES, {"K": 2}, "E[n1]"),
]
SWAPS: dict[type, type] = {ast.Add: ast.Sub, ast.Sub: ast.Add, ast.Mult: ast.Div, ast.Div: ast.Mult}
SWAPS |= {ast.Lt: ast.LtE, ast.LtE: ast.Lt, ast.Gt: ast.GtE, ast.GtE: ast.Gt, ast.Eq: ast.NotEq}
SWAPS |= {ast.NotEq: ast.Eq, ast.USub: ast.UAdd}


def edit(node: Any) -> bool:
    """Change the node in place, if it is of a kind that can be changed."""
    if isinstance(node, ast.BinOp | ast.UnaryOp | ast.AugAssign) and type(node.op) in SWAPS:
        node.op = SWAPS[type(node.op)]()
    elif isinstance(node, ast.Compare) and type(node.ops[0]) in SWAPS:
        node.ops = [SWAPS[type(node.ops[0])](), *node.ops[1:]]
    elif isinstance(node, ast.Constant) and type(node.value) is int and node.value < 4:
        node.value += 1
    else:
        return False
    return True


def values(formula: Any, points: list[dict[str, Any]]) -> list[float]:
    from symq.numerics.evaluate.balls import value_at
    from symq.precision import precision

    def at(point: dict[str, Any]) -> float:
        try:
            return float(value_at(formula, {s: point[s.name] for s in formula.free_symbols}))
        except Exception:
            return float("nan")

    with precision(200):
        return [at(point) for point in points]


def survey(probe: tuple[str, dict[str, Any], str]) -> tuple[set[tuple[str, int]], list[Any], list[float]]:
    """The lines that the probe's derivation runs, and its right values at points of all kinds."""
    import symq
    from symq.algebra.symbols import exactly
    from symq.numerics.points import Space, landmarks

    (name, given, measure), lines = probe, set()
    files = {str(ROOT / "symq" / path): path for path in DERIVING}

    def trace(frame: Any, event: str, argument: Any) -> Any:
        if (path := files.get(frame.f_code.co_filename)) and frame.f_code.co_flags & 2:  # inside a function
            lines.add((path, frame.f_lineno))
            return trace
        return None

    sys.settrace(trace)
    model = symq.model(name, **given)
    formula = model.formula(measure)
    sys.settrace(None)
    domain = model.domain(measure)
    space = Space(formula.free_symbols.union(*(r.free_symbols for r in domain)), domain, landmarks(formula))
    points = [
        {s.name: exactly(x) for s, x in p.items()} for p in space.ordinary(4) + space.wide(40, largest=8)
    ]
    return lines, points, values(formula, points)


def try_edit(job: tuple[str, int, Any, list[Any], list[float]]) -> str:
    path, index, (name, given, measure), points, right = job
    source = str(ROOT / "symq" / path)
    tree, compiled = ast.parse(Path(source).read_text()), importlib.machinery.SourceFileLoader.get_code
    edit(list(ast.walk(tree))[index])

    def get_code(loader: Any, module: str) -> Any:
        return compile(tree, source, "exec") if loader.path == source else compiled(loader, module)

    importlib.machinery.SourceFileLoader.get_code = get_code  # type: ignore[assignment]
    try:
        import symq
        from symq.deadline import within

        model = symq.model(name, **given)
        formula = within(SECONDS, lambda: model.formula(measure))
        found = within(SECONDS, lambda: values(formula, points))
    except Exception:
        return "no formula"
    if not any(abs(a - b) > 1e-9 * abs(b) + 1e-300 for a, b in zip(found, right, strict=True)):
        return "same value"
    try:
        verdict = model.check(measure, formula, time_limit=SECONDS)
    except Exception as error:
        return "fault reported" if type(error).__name__ == "FaultError" else "error"
    return verdict.verdict + (", unconfirmed" if verdict and not verdict.confirmed else "")


def edits(count: int) -> Counter[str]:
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(
        ["sympy", "flint", "lark", "numpy", "scipy.sparse.linalg", "scipy.special"]
    )
    outcomes: Counter[str] = Counter()
    rng = random.Random(1)
    with context.Pool(maxtasksperchild=1) as pool:
        surveys = pool.map(survey, PROBES, chunksize=1)
        jobs = []
        for path in DERIVING:
            for index, node in enumerate(ast.walk(ast.parse((ROOT / "symq" / path).read_text()))):
                running = [
                    i for i, found in enumerate(surveys) if (path, getattr(node, "lineno", 0)) in found[0]
                ]
                if running and edit(copy.copy(node)):
                    i = rng.choice(running)
                    jobs.append(((path, index, PROBES[i], *surveys[i][1:]), f"{path}:{node.lineno}"))
        rng.shuffle(jobs)
        for (job, place), outcome in zip(jobs, pool.imap(try_edit, (job for job, _ in jobs)), strict=False):
            outcomes[outcome] += 1
            if outcome.startswith(("proved", "supported")):
                print(f"  {outcome}: {place}, node {job[1]}, {job[2]}", flush=True)
            if outcomes.total() - outcomes["same value"] - outcomes["no formula"] == count:
                break
    return outcomes


def texts(textbook: dict[str, Any], claim: dict[str, Any], rng: random.Random) -> Iterator[str]:
    """The readable misprints of a claim: all with one edit, then some with two."""
    singles = [text for _, text in textbook["misprints"](claim["formula"])]
    doubles = [text for single in singles for _, text in textbook["misprints"](single)]
    rng.shuffle(doubles)
    return (text for text in dict.fromkeys([*singles, *doubles]) if textbook["is_new"](claim, text))


def try_misprints(job: tuple[int, int]) -> Counter[str]:
    from symq.deadline import Clock, OutOfTime
    from symq.errors import SymqError
    from symq.expressions.read.formulas import read_formula
    from symq.verify.claim import Judge
    from symq.verify.inputs.notation import Notation
    from symq.verify.inputs.where import read_conditions

    textbook = runpy.run_path(str(ROOT / "tests" / "verify" / "mutants.py"))
    claim, outcomes = textbook["CLAIMS"][job[0]], Counter[str]()
    where, original = read_conditions(claim.get("where", ())), read_formula(claim["formula"])
    notation = Notation(textbook["model_of"](claim), where, Clock(SECONDS), claim["measure"], claim=original)
    judge = Judge(notation, repair=False)
    for text in itertools.islice(texts(textbook, claim, random.Random(job[0])), job[1]):
        notation.clock, read = Clock(SECONDS), read_formula(text)
        try:
            outcome = judge.measure(read).verdict
            if outcome == "refuted" and read.left == original.left and not read.middle:
                truth = notation.measure(claim["measure"])
                statement = judge.statement(notation.resolve(read.expression), "==", truth)
                outcomes["put to the prover"] += 1
                outcome = "proved" if Clock(1).attempt(statement.prove, 1) else outcome
        except (SymqError, OutOfTime) as error:
            outcome = "refused" if isinstance(error, SymqError) else "undecided"
        if outcome in ("proved", "supported"):
            outcome = outcome if textbook["changes_value"](claim, text) else "same value"
        if outcome in ("proved", "supported"):
            print(f"  {outcome}: {claim['model']} {claim['measure']} {text}", flush=True)
        outcomes[outcome] += 1
    return outcomes


def misprints(count: int) -> Counter[str]:
    import tomllib

    claims = len(tomllib.loads((ROOT / "tests" / "verify" / "textbook.toml").read_text("utf-8"))["claim"])
    each = 2 * count // claims  # short formulas have fewer misprints than their share
    with ProcessPoolExecutor() as pool:
        return sum(pool.map(try_misprints, [(index, each) for index in range(claims)]), Counter())


def main() -> None:
    wanted = [*map(int, sys.argv[1:]), *(EDITS, MISPRINTS)[len(sys.argv[1:]) :]]
    for what, run, count in zip(("edits of the code", "misprints"), (edits, misprints), wanted, strict=True):
        if not count:
            continue
        outcomes = run(count)
        harmless = sum(outcomes[key] for key in ("same value", "no formula", "refused", "put to the prover"))
        changed, false = outcomes.total() - harmless, outcomes["proved"] + outcomes["proved, unconfirmed"]
        print(f"{what}: {dict(outcomes.most_common())}")
        report(
            f"{what} that change a value, proved",
            f"{false} of {changed}",
            f"none of {count}",
            not false and changed >= count,
        )


if __name__ == "__main__":
    main()
