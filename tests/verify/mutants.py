"""The textbook's formulas with one misprint each, made in the text so that the checker's edits play no part.

The tests try a sample, and benchmarks/checking.py tries many more.
"""

import random
import re
import tomllib
from collections import Counter
from pathlib import Path

import sympy as sp

import symq
from symq.deadline import Clock
from symq.errors import InputError
from symq.expressions.read.formulas import read_formula
from symq.expressions.write.printing import to_text
from symq.verify.inputs.notation import Notation
from symq.verify.inputs.where import read_conditions

CLAIMS = tomllib.loads(Path(__file__).with_name("textbook.toml").read_text(encoding="utf-8"))["claim"]
_LETTER = r"\\(?:lambda|mu|rho|theta|sigma)\b|(?<![\\\w])(?:lambda|mu|rho|[acrstKMNnjk])(?![\w(\[])"


def model_of(claim):
    return symq.model(claim["model"], **claim.get("parameters", {}))


def check(claim, formula=None):
    return model_of(claim).check(claim["measure"], formula or claim["formula"], where=claim.get("where", ()))


def misprints(text):
    """Each text with one sign, digit or letter changed, or one exponent, factorial or letter left out."""
    letters = sorted(set(re.findall(_LETTER, text)))
    rules = {
        "sign": (r"[-+]", lambda found: ["+" if found == "-" else "-"]),
        "digit": (r"(?<![A-Za-z_\d])\d", lambda found: [str(abs(int(found) + step)) for step in (1, -1)]),
        "letter": (_LETTER, lambda found: [f" {other} " for other in letters if other != found][:2]),
        "offset": (r"(?<=\^\{)[^{}]+(?=\})", lambda found: [f"{found}+1", f"{found}-1"]),
        "omission": (r"!|\^\w\b|(?<=[^_^{(\[+-])[-+] ?1\b", lambda found: [" "]),
    }
    for kind, (pattern, changes) in rules.items():
        for match in re.finditer(pattern, text):
            yield from (
                (kind, text[: match.start()] + new + text[match.end() :]) for new in changes(match[0])
            )


def mutants(count, seed=0):
    """Readable misprints, spread evenly over the formulas and at random over the kinds."""
    rng, pools = random.Random(seed), []
    for claim in CLAIMS:
        found = list(misprints(claim["formula"]))
        often = Counter(kind for kind, _ in found)
        pools.append((claim, sorted(found, key=lambda pair, often=often: rng.random() * often[pair[0]])))
    rng.shuffle(pools)
    for turn in range(max(len(pool) for _, pool in pools)):
        for claim, pool in pools:
            if turn < len(pool) and is_new(claim, pool[turn][1]):
                yield claim, pool[turn][1]
                if (count := count - 1) == 0:
                    return


def is_new(claim, text):
    try:
        read, original = read_formula(text), read_formula(claim["formula"])
    except InputError:
        return False
    strangers = read.expression.free_symbols - original.expression.free_symbols
    return read.expression != original.expression and not strangers and read.conditions == original.conditions


def changes_value(claim, text):
    """By SymPy's own arithmetic at a few points, with neither the prover nor the checker's search."""
    forms = [read_formula(formula) for formula in (claim["formula"], text)]
    where = [*read_conditions(claim.get("where", ())), *forms[0].conditions]
    notation = Notation(model_of(claim), where, Clock(60), claim["measure"])
    difference = notation.resolve(forms[0].expression) - notation.resolve(forms[1].expression)
    domain, rng, seen = sp.And(*notation.domain()), random.Random(0), 0
    for _ in range(2000):
        symbols = sorted(difference.free_symbols | domain.free_symbols, key=str)
        point = {
            s: rng.randint(0, 5) if s.is_integer else sp.Rational(rng.randint(9, 99), 53) for s in symbols
        }
        if domain.subs(point).doit() == sp.true:
            gap = abs(difference.subs(point).doit().evalf(30, maxn=60))
            if gap is sp.nan:  # a pole that the prover reports as an exception
                continue
            if not gap < 1e-20:
                return True
            if (seen := seen + 1) == 12:
                break
    return False


def outcome(claim, text):
    """One of "repaired", "refuted", "undecided", "harmless" (the value is the same) and "missed"."""
    verdict = check(claim, text)
    if verdict.verdict in ("proved", "supported"):
        return "missed" if changes_value(claim, text) else "harmless"
    if verdict.repaired is None:
        return verdict.verdict
    conditions = "".join(f", {to_text(c)}" for c in read_formula(text).conditions)
    return (
        "repaired" if check(claim, to_text(verdict.repaired) + conditions).verdict == "proved" else "refuted"
    )
