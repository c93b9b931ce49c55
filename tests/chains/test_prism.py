"""The reader against the rules of PRISM's manual and program, and against published exact results."""

import json
import pickle
import re
from fractions import Fraction
from pathlib import Path

import pytest
import sympy as sp

import symq
from symq.chains.prism.program import Program
from symq.models.user.prism import PrismFile

EXAMPLES = Path(__file__).parents[2] / "docs" / "examples"
FLIP = "module m x : [0..1]; [] x=0 -> 1 : (x'=1); [] x=1 -> 3 : (x'=0); endmodule"


def read(text, **values):
    return symq.model(PrismFile(f"ctmc {text}", "model.prism"), **values)


def exact(model, measure):
    return Fraction(str(model.evaluate(measure).exact))


@pytest.mark.parametrize(
    ("expression", "value"),
    [
        ("22/7", "22/7"),
        ("0.1*3 + .5e1", "53/10"),
        ("1-2-3", -4),
        ("12/2/3*5", 10),
        ("-2^2", 4),
        ("2^3^2", 512),
        ("(2^3)^2", 64),
        ("min(3) + func(max, 4)", 7),
        ("2*3^2", 18),
        ("round(-1.5) + 10*round(2.5)", 29),
        ("floor(-0.5) + ceil(1.2)", 1),
        ("mod(-1, 5) + pow(9.0, 0.5) + log(8, 2)", 10),
        ("func(max, 1, 7, 3) - min(4, 2)", 5),
        ("false ? 1 : true ? 2 : 3", 2),
        ("!1=2 ? 1 : 0", 1),
        ("true | false & false ? 1 : 0", 1),
        ("false => false => false ? 1 : 0", 1),
        ("false => true <=> false ? 1 : 0", 1),
        ("false <=> false | true ? 1 : 0", 0),
        ("1<2 = 3<4 ? 1 : 0", 1),
        ("x>0 ? 1/x : 0", "1/4"),
    ],
)
def test_expressions_mean_what_the_manual_says(expression, value):
    assert exact(read(f'{FLIP} rewards "r" true : {expression}; endrewards'), "r") == Fraction(value)


def test_synchronised_rates_multiply_and_every_module_with_the_action_must_join():
    model = read("""
        module a x : [0..2]; [go] x=0 -> 2 : (x'=1) + 3 : (x'=2); [] x>0 -> 1 : (x'=0); endmodule
        module b y : bool; [go] !y -> 5 : (y'=true); [go] !y -> 7 : true;
            [] y & x=0 -> (y'=false); endmodule""")
    assert list(model.state_probabilities()) == [(0, 0), (0, 1), (1, 0), (1, 1), (2, 0), (2, 1)]
    assert model.generator()[:2, :].tolist() == [[-60, 0, 14, 10, 21, 15], [1, -1, 0, 0, 0, 0]]


def test_updates_read_the_state_before_the_move():
    model = read("module m x : [0..1] init 1; y : [0..1]; [] true -> 1 : (x'=y) & (y'=x); endmodule")
    assert dict(model.state_probabilities()) == {(0, 1): sp.S.Half, (1, 0): sp.S.Half}


def test_formulas_are_written_out_before_renaming_but_constants_are_not():
    model = read("""
        const double a = 1; const double b = 2; const double twice = 2*a; formula speed = a + x;
        module m x : [0..1]; [] x=0 -> speed : (x'=1); [] x=1 -> speed*twice : (x'=0); endmodule
        module n = m [x=y, a=b] endmodule""")
    assert (exact(model, "E[x]"), exact(model, "E[y]")) == (Fraction(1, 5), Fraction(1, 4))


def test_any_module_may_update_a_global_variable():
    model = read(
        "global g : [0..1]; module a [] g=0 -> 1 : (g'=1); endmodule module b [] g=1 -> 2 : (g'=0); endmodule"
    )
    assert exact(model, "E[g]") == Fraction(1, 3)


def test_rewards_add_up_and_self_loops_earn_theirs():
    model = read("""
        module m x : [0..1]; [] x=0 -> 1 : (x'=1); [] x=1 -> 3 : (x'=0); [stay] true -> 8 : true; endmodule
        rewards "lost" [stay] x=1 : 1; endrewards
        rewards [] true : 2; true : 1; x=1 : 4; endrewards""")
    assert (exact(model, "lost"), exact(model, "reward2")) == (2, 5)


def test_a_deadlock_absorbs_and_is_noted():
    model = read("module m x : [0..2]; [] x=0 -> 1 : (x'=1) + 2 : (x'=2); endmodule")
    assert [exact(model, f"P[{what}]") for what in ("x=2", '"deadlock"', '"init"')] == [Fraction(2, 3), 1, 0]
    assert "2 closed classes" in model.evaluate("E[x]").warnings[0]


def test_measures_take_labels_formulas_constants_and_both_spellings():
    model = read(f'const k; const bool on; formula f = x+k; label "up" = on & x=1; {FLIP}', k=2, on=True)
    measures = ["up", 'P["up" => f=2]', "E[f]", "P[x == 1 and on]", "up/P[x=0]"]
    assert [str(exact(model, measure)) for measure in measures] == ["1/4", "3/4", "9/4", "1/4", "1/3"]
    assert exact(pickle.loads(pickle.dumps(model)), "up") == Fraction(1, 4)


def test_unbounded_integers_may_span_a_finite_chain():
    model = read(
        "module m x : int; y : int init 2; [] y>0 -> 1 : (x'=x+1)&(y'=y-1); "
        "[] y=0 -> 1 : (x'=0)&(y'=2); endmodule"
    )
    assert exact(model, "E[x]") == 1


@pytest.mark.parametrize(
    ("name", "formula", "stable", "unstable"),
    [
        ("mm2.prism", lambda a, mu: 4 * a * mu / (4 * mu**2 - a**2), "1.9", 2),
        ("me21.prism", lambda a, mu: a / mu + 3 * a**2 / (4 * mu * (mu - a)), "0.9", 1),
    ],
)
def test_an_unbounded_variable_gives_the_textbook_mean_and_stability(name, formula, stable, unstable):
    model = symq.model(EXAMPLES / name)
    assert sp.cancel(model.formula("E[n]") - formula(model.symbols["lambda"], model.symbols["mu"])) == 0
    assert exact(model.given(lam=stable, mu=1), "E[n]") == formula(Fraction(stable), 1)
    with pytest.raises(symq.UnstableError):
        model.evaluate("E[n]", lam=unstable, mu=1)


@pytest.mark.thorough
def test_the_benchmark_suites_fractions_are_met(shared):
    for case in json.loads((shared / "prism" / "results.json").read_text()):
        model = symq.model(shared / "prism" / case["file"], **case["constants"])
        found = model.number(case["measure"]).value
        assert (
            str(found) == case["exact"] and model.family.solvers["finite"].space.graph.size == case["states"]
        )


def module(*commands, variables="x : [0..2];"):
    return "ctmc\nmodule m\n" + "\n".join([variables, *commands]) + "\nendmodule\n"


UP, DOWN = "[] x<2 -> 1 : (x'=x+1);", "[] x>0 -> 1 : (x'=x-1);"
ALWAYS = "[] true -> 1 : (x'=x+1);"
DOUBLING = "formula f0 = x;" + "".join(f"formula f{k + 1} = f{k}*(1+f{k});" for k in range(40))
WIDE = "x : [0..2]; y : bool;"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (module(UP, "[] x>0 -> 3-2*x : (x'=x-1);"), r"line 5: .*negative.*x=2"),
        (module(UP, "[] x>0 -> 3-2*x : (x'=0);", variables=WIDE), r"line 5: .*x is negative.*\(x=2, y=0\)"),
        (module(ALWAYS, "[] x>0 -> 5-x : (x'=x-1);", variables="x : int;"), r"line 5: .*x=6"),
        (module(DOWN, ALWAYS), r"line 5: .*outside its range 0..2.*x=2"),
        (module(UP, "[] x>0 -> 1 : (x'=x-2);", variables=WIDE), r"line 5: .*x to -1.*\(x=1, y=0\)"),
        (module(UP, "[] true -> 1/x : (x'=0);"), r"line 5: division by zero.*x=0"),
        (module("[a] true -> -1 : true;") + "module n [a] true -> -1 : true; endmodule", "4: .*negative"),
        (module(UP, "[] true -> min(pow(x-1, 0.5), 1) : (x'=1);"), r"line 5: .*no real value.*x=0"),
        (module(UP[:-1], DOWN), r"line 4: syntax error: ';' is missing"),
        (module("[] x<2 -> 1 : (x=x+1);"), "line 4: syntax error.*prime"),
        (module("[] x<2 -> : (x'=1);"), "line 4: syntax error"),
        (module(UP).replace("endmodule", ""), "line 4: .*ends too soon"),
        (module("[] x<2 -> 1 : (x'=x/1);"), "line 4: an integer is needed"),
        (module("[] x -> 1 : (x'=1);"), "line 4: a condition is needed"),
        (module("[] 0<x<2 -> 1 : (x'=1);"), "line 4: comparisons do not chain"),
        (module("[] x<2 -> mu : (x'=1);"), "line 4: unknown name 'mu'"),
        (module("[] x<2 -> exp(1) : (x'=1);"), "line 4: the function exp is not supported"),
        (module("[] x<2 -> [1,2] : (x'=1);"), "line 4: intervals"),
        (module("[] x<2 -> 1 : (x'=1)&(x'=2);"), "line 4: x is updated twice"),
        (module("[] x<2 -> pow(10,pow(10,10)) : (x'=1);"), "line 4: .*limit"),
        (module(UP, variables="x : [0..2] init 3;"), "line 3: the initial value"),
        (module(UP, variables="x : [0..2]; c : clock;"), "line 3: clock"),
        (module(UP).replace("ctmc", "mdp"), "line 1: the model type mdp"),
        (module(UP).replace("ctmc", ""), "ctmc is missing"),
        (module(UP) + "init true endinit", "line 6: init ... endinit"),
        (module(UP) + "system m endsystem", "line 6: system"),
        (module(UP) + "const x = 1;", "declared in line 6 too"),
        (module(UP) + "formula f = g; formula g = f;", "line 6: f is defined in terms of itself"),
        (module(UP) + "const k = x;", "line 6: .*x is a variable"),
        (module(UP) + "module n = m [a=b] endmodule", "line 6: the variable x of m must be renamed"),
        (module(UP) + "module n [] true -> (x'=0); endmodule", "line 6: the module n cannot update x"),
        (module("[a] true -> (g'=1);") + "global g : [0..1];", "line 4: .*global variable g"),
        (module(UP) + "rewards [go] true : 1; endrewards", "line 6: unknown action 'go'"),
        (module(UP) + "formula f = " + "(" * 3000 + "1" + "+1)" * 3000 + ";", "nested too deeply"),
        (module(UP) + DOUBLING, "limit"),
    ],
    ids=lambda value: value[:30] if "\n" not in value else "",
)  # fmt: skip
@pytest.mark.sampled
def test_a_faulty_file_exits_2_and_says_where(cli, tmp_path, text, message):
    (path := tmp_path / "bad.prism").write_text(text)
    outcome = cli("eval", path, "E[x]")
    assert outcome.status == 2 and re.search(message, " ".join(outcome.err.split()))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp949"])
def test_comments_may_be_in_any_encoding(tmp_path, encoding):
    (path := tmp_path / "flip.sm").write_bytes(f"// 대기행렬\r\nctmc\r\n{FLIP}".encode(encoding))
    assert exact(symq.model(path), "E[x]") == Fraction(1, 4)


def flip(rate=1, guard="true"):
    return f"module m x : [0..1]; [] x=0 & ({guard}) -> {rate} : (x'=1); [] x=1 -> 1 : (x'=0); endmodule "


def test_a_tower_of_powers_without_brackets_is_noted_with_its_line():
    (note,) = Program(f"ctmc\nconst r = 2^3^2;\n{flip('r')}", "tower.prism").notes
    assert note.startswith("tower.prism, line 2: a^b^c is read as a^(b^c)")
    assert Program(f"ctmc {flip('2^(3^2) + (2^3)^2')}", "plain.prism").notes == []


@pytest.mark.parametrize("rate", ["floor(2.5)", "func(floor, 2.5)", "f", "min(2, 3)"])
def test_functions_are_renamed_too(rate):
    model = read(f"formula f = floor(2.5); {flip(rate)} module n = m [x=y, floor=ceil, min=max] endmodule")
    assert (exact(model, "P[x=1]"), exact(model, "P[y=1]")) == (Fraction(2, 3), Fraction(3, 4))


def test_a_renamed_module_can_be_renamed_again():
    copies = "module n = m [x=y, a=b] endmodule module o = n [y=z, b=c, a=b, d=c] endmodule"
    model = read(f"const a=1; const b=2; const c=3; const d=5; {flip('a*d')} {copies}")
    assert [exact(model, f"P[{name}=0]") for name in "xyz"] == [Fraction(1, n) for n in (6, 11, 10)]


@pytest.mark.parametrize(
    ("modules", "cause"),
    [
        ("module n = m [x=y, f=g] endmodule", "the formula f cannot be renamed: formulas are written out"),
        ("module n = m [x=y, a=g] endmodule", "n cannot rename a to the formula g: formulas are written out"),
        ("module o = n [y=z] endmodule module n = m [x=y] endmodule", "n is neither a module"),
        ("module n = m [x=y] endmodule module o = n [x=z] endmodule", "the variable y of n must be renamed"),
    ],
)
def test_a_renaming_that_prism_refuses_is_refused_with_its_cause(modules, cause):
    with pytest.raises(symq.InputError, match=f"line 1: {cause}"):
        read(f"const a=1; formula f=1; formula g=5; {flip('a*f')} {modules}").evaluate("P[x=1]")


def test_a_given_name_wins_over_that_of_an_unnamed_reward():
    rewards = 'rewards "reward2" true:1; endrewards rewards true:5; endrewards rewards true:7; endrewards'
    model = read(f'{FLIP} label "reward3" = x=1; {rewards}')
    names = ["reward2", "unnamed_reward2", "reward3", "unnamed_reward3"]
    assert [exact(model, name) for name in names] == [1, 5, Fraction(1, 4), 7]


@pytest.mark.parametrize(
    "guard",
    [
        "c=0 | 1/c>2",
        "!(c>0 & mod(x, c)=1)",
        "c>0 => pow(c, -1.0)>2",
        "c=0 ? true : !(1/c>2)",
        "(c>0 ? mod(5, c) : 1) = 1",
        "c=0 | large",
        "x=0 | 1/x>2",
    ],
)
def test_an_operand_that_is_not_reached_needs_no_value(guard):
    model = read(f"const int c; formula large = 1/c>2; {flip(guard=guard)}", c=0)
    assert exact(model, "P[x=1]") == Fraction(1, 2)


@pytest.mark.parametrize(
    ("guard", "cause"),
    [("c=1 | 1/c>2", "no real value"), ("x=1 | 1/c>2", "no real value"), ("c=0 | mod(1, c)", "a condition")],
)
def test_an_operand_that_is_reached_needs_a_value_and_every_operand_its_type(guard, cause):
    with pytest.raises(symq.InputError, match=cause):
        read(f"const int c = 0; {flip(guard=guard)}").evaluate("P[x=1]")


def test_a_stray_comma_in_a_measure_is_shown_in_its_place():
    with pytest.raises(symq.InputError, match=r"',' cannot stand here.*\n  x,1\n   \^"):
        read(FLIP).evaluate("P[x,1]")
