import math
import operator

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from labid.errors import RigError
from labid.rig import parse_rig, rig_from_dict, rig_to_dict
from labid.rig.draft import Draft
from labid.rig.expressions import FUNCTIONS, parse
from labid.rig.writing import rig_to_toml, update_toml

NAMED = {"d": -0.7, "rate": 1.3, "z": 0.2, "k": 2.5}
ONE = {"abs": abs, "tanh": math.tanh, "atan": math.atan, "sin": math.sin, "cos": math.cos, "-": operator.neg}
TWO = {"+": operator.add, "-": operator.sub, "*": operator.mul, "<": operator.lt, ">=": operator.ge}

# Each is a text with its value, worked out as it is built.
formulas = st.recursive(
    st.sampled_from(list(NAMED.items())) | st.floats(0, 9).map(lambda x: (repr(abs(x)), x)),
    lambda parts: (
        st.builds(lambda f, x: (f"{f}({x[0]})", ONE[f](x[1])), st.sampled_from(list(ONE)), parts)
        | st.builds(
            lambda f, x, y: (f"({x[0]}) {f} ({y[0]})", float(TWO[f](x[1], y[1]))),
            st.sampled_from(list(TWO)),
            parts,
            parts,
        )
        | st.builds(lambda x, y: (f"max({x[0]},{y[0]})", max(x[1], y[1])), parts, parts)
    ),
    max_leaves=8,
)


@settings(max_examples=100, derandomize=True, deadline=None)
@given(formulas)
def test_a_generated_formula_has_its_value(formula):
    assert parse(formula[0]).value(np, NAMED) == pytest.approx(formula[1], abs=1e-9)


@settings(max_examples=300, derandomize=True, deadline=None)
@given(
    st.text(max_size=30)
    | st.lists(st.sampled_from([*NAMED, *FUNCTIONS, *"()+-*/^<>,. 012e", "**", "<="]), max_size=12).map(
        "".join
    )
)
def test_any_text_is_a_formula_or_gets_a_remedy(text):
    try:
        found = parse(text)
    except ValueError as error:
        assert str(error).startswith("the formula goes wrong at") and "; " in str(error)
    else:
        with np.errstate(all="ignore"):
            assert isinstance(found.value(np, dict.fromkeys(found.names, 0.5)), float)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1 - 2 - 3 * 4 / 8 / 3", -1.5),
        ("-d^2", -0.49),
        ("d**3 + d^-1", -0.343 - 1 / 0.7),
        ("2^3^2", 512),
        ("abs(d)^k", 0.7**2.5),
        ("1 + d < rate - 1.5", 0),
        ("where(d <= d, pi, 0) + (d > d)", math.pi),
        ("clip(k, d, rate) * sign(d)", -1.3),
        ("sqrt(d^2 + k) + log(exp(z))", 2.99**0.5 + 0.2),
        ("+".join(["d"] * 500), -350),
    ],
    ids=range(10),
)
def test_precedence_and_functions(text, value):
    assert parse(text).value(np, NAMED) == pytest.approx(value)


RIG = """
[[storeys]]
mass = 1
stiffness = 100
elements = [{{ kind = "formula", {} }}]
[unknowns]
{}
[[channels]]
name = "x"
measures = "displacement"
floor = 1
"""


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ("""force = "__import__('os')" """, "use one of abs"),
        ('force = "d.real"', "at '.', character 2"),
        ('force = "2 d"', "write one of"),
        ('force = "0 < d < 1"', "multiply two comparisons"),
        ('force = "rate^0.5"', "abs"),
        ('force = "sqrt(1 - d^2)"', "max"),
        ('force = "max(d)"', "2 values, not 1"),
        ('force = "1e999 * d"', "smaller"),
        (f'force = "{"(" * 400}d{")" * 400}"', "30 deep"),
        (f'force = "{"d+" * 600}d"', "over 1000 characters"),
        ('force = "rate / abs(rate)"', "sign"),
        ('force = "k * d"', "'k' is not d, rate or z"),
        ('force = "d", numbers = { k = 1 }', "no formula uses 'k'"),
        ('force = "d", numbers = { d = 1 }', "meaning of its own"),
        ('force = "z"', "state"),
        ('force = "d", state = "rate"', "no effect"),
        ('force = "k * d", numbers = { k = "kk" }', "not declared"),
        ('force = "k * d", numbers = { k = true }', "not a number"),
    ],
    ids=range(18),
)
def test_a_mistake_is_named(keys, words):
    with pytest.raises(RigError, match=f"line [25]: storey 1.*{words}"):
        parse_rig(RIG.format(keys, ""))


def test_a_formula_is_written_back_and_its_unknowns_need_ranges():
    keys = 'force = "k * z + c * d", state = "rate", numbers = { c = { value = 1, std = 0.1 }, k = "kk" }'
    with pytest.raises(RigError, match="give it range"):
        parse_rig(RIG.format(keys, "kk = {}"))
    rig = parse_rig(text := RIG.format(keys, "kk = { range = [1, 9] }"))
    assert parse_rig(rig_to_toml(rig)) == rig == rig_from_dict(rig_to_dict(rig))
    fixed = parse_rig(update_toml(text, rig.with_values({"kk": 4.0})))
    assert fixed.storeys[0].elements[0].arguments() == {"k": 4.0, "c": 1.0}


def test_a_draft_follows_the_names_in_a_formula():
    draft = Draft(rig_to_dict(parse_rig(RIG.format('force = "d"', ""))))
    for kind in ("formula", "gap", "elastic-plastic", "power-damper"):
        draft.add_element(0, kind)
    at = ("storeys", 0, "elements", 1)
    assert "value: c" in draft.set((*at, "force"), "k * d + c * rate")
    draft.mark_unknown((*at, "numbers", "c"))
    draft.set((*at, "force"), "c * (")
    assert draft.first_mistake() == (*at, "force")
    draft.set((*at, "force"), "c * rate")
    assert rig_from_dict(draft.tables).storeys[0].elements[1].numbers == {"c": "c_1"}
