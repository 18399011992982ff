import base64
import io
import itertools
import warnings

import matplotlib as mpl
import numpy as np
import pytest
from bs4 import BeautifulSoup
from PIL import Image

import vrmc
from vrmc.teaching import (
    COLORS,
    _display,
    efficiency_table,
    figure,
    plus_minus,
    show_warnings,
    slider,
    table,
)


@pytest.fixture
def shown(monkeypatch):
    """The bundles that a notebook would receive."""
    bundles = []
    monkeypatch.setattr(_display, "in_notebook", lambda: True)
    monkeypatch.setattr("IPython.display.display", lambda bundle, **_: bundles.append(bundle))
    return bundles


def test_a_figure_is_an_opaque_picture_and_then_its_caption(shown):
    settings = dict(mpl.rcParams["axes.prop_cycle"].by_key())
    with figure("A\ncaption.", alt="A line.") as ax:
        ax.plot([0, 1])
    picture = Image.open(io.BytesIO(base64.b64decode(shown[0]["image/png"]))).convert("RGBA")
    assert picture.getpixel((0, 0)) == (255, 255, 255, 255)
    assert [bundle["text/plain"] for bundle in shown] == ["A line.", "A caption."]
    assert mpl.rcParams["axes.prop_cycle"].by_key() == settings


def test_a_figure_needs_alt_text():
    with pytest.raises(ValueError, match="alt"), figure("A caption.", alt=" "):
        pass


def test_a_static_slider_holds_every_frame_and_shows_the_start(shown):
    alt = 'A "line" <b>.'
    slider(lambda ax, k: ax.plot([0, k]), np.arange(3), label="k", start=1, caption="c", alt=alt)
    frames = BeautifulSoup(shown[0]["text/html"], "html.parser").select("img")
    assert len({frame["src"] for frame in frames}) == 3
    assert ["display:block" in frame["style"] for frame in frames] == [False, True, False]
    assert frames[1]["src"].endswith(shown[0]["image/png"])
    assert frames[2]["alt"] == f"{alt} Here k = 2."


@pytest.mark.parametrize(
    ("values", "start", "culprit"),
    [([1], None, "values"), (range(1000), None, "values"), ([1, 2], 3, "start")],
)
def test_a_slider_refuses_before_drawing(values, start, culprit):
    with pytest.raises(ValueError, match=culprit):
        slider(pytest.fail, values, label="k", start=start, caption="c", alt="a")


def test_round_off_is_not_printed_as_an_error():
    assert plus_minus(0.5, 3e-17) == "0.5 ± 0"


@pytest.mark.parametrize(
    ("item", "text"),
    [
        (np.int64(12000), "12,000"),
        (100687.2, "100,700"),
        (9.99996, "10.00"),
        (7.619853e-24, "7.620e-24"),
        (-0.0, "0"),
        (None, "–"),
        ("a|b", r"a\|b"),
        (vrmc.Estimate(value=1.23456, standard_error=0.012, n_evals=1), "1.235 ± 0.012"),
        (
            vrmc.Estimate(
                value=0.0,
                standard_error=0.0,
                n_evals=1,
                log_value=np.log(2) - 1000 * np.log(10),
                relative_error=0.01,
            ),
            "(2.000 ± 0.020)e-1000",
        ),
    ],
)
def test_table_cells(shown, item, text):
    table(["x"], [[item]])
    assert shown[0]["text/markdown"].splitlines()[-1].strip("| ") == text


def test_a_table_shows_a_margin_that_dwarfs_the_standard_error(shown):
    step = vrmc.integrate(lambda u: u < 0.5, vrmc.Uniform(1), method=vrmc.Stratified(10), n=400)
    table(["x"], [[step]])
    assert "0.5 ± 0 (unseen jump up to 0.0092)" in shown[0]["text/markdown"]


def test_a_ragged_table_is_refused():
    with pytest.raises(ValueError, match="row 2 has 1 cells"):
        table(["a", "b"], [[1, 2], [3]])


def test_warnings_are_shown_once_and_without_a_path(capsys):
    with show_warnings():
        for _ in range(3):
            warnings.warn("Doubt.", vrmc.ReliabilityWarning, stacklevel=1)
    assert capsys.readouterr() == ("ReliabilityWarning: Doubt.\n", "")


# Viénot, Brettel and Mollon's (1999) projections of linear RGB for the two common dichromacies.
VISION = {
    "typical": np.eye(3),
    "protanopia": [[0.11238, 0.88762, 0], [0.11238, 0.88762, 0], [0.00401, -0.00401, 1]],
    "deuteranopia": [[0.29275, 0.70725, 0], [0.29275, 0.70725, 0], [-0.02234, 0.02234, 1]],
}
RGB_TO_XYZ = np.array(
    [[0.4124, 0.3576, 0.1805], [0.2126, 0.7152, 0.0722], [0.0193, 0.1192, 0.9505]]
)


def closest_pair(colors, vision):
    """The smallest CIELAB distance between two of the colours. About 2 is just noticeable."""
    rgb = mpl.colors.to_rgba_array(colors)[:, :3]
    linear = np.where(rgb <= 0.04045, rgb / 12.92, ((rgb + 0.055) / 1.055) ** 2.4)
    x, y, z = np.cbrt(RGB_TO_XYZ @ vision @ linear.T / RGB_TO_XYZ.sum(axis=1, keepdims=True))
    lab = np.column_stack([116 * y - 16, 500 * (x - y), 200 * (y - z)])
    return min(np.linalg.norm(a - b) for a, b in itertools.combinations(lab, 2))


@pytest.mark.parametrize("vision", VISION)
def test_the_colours_differ_for_colour_blind_readers(vision):
    assert closest_pair([*COLORS.values(), "white"], VISION[vision]) > 15


def test_that_measure_rejects_matplotlibs_own_colours():
    assert closest_pair(list(mpl.colors.TABLEAU_COLORS)[:7], VISION["protanopia"]) < 15


def test_efficiency_is_the_variance_ratio_over_the_work_of_the_fastest_call(capsys, monkeypatch):
    clock = itertools.accumulate([0, 9, 0, 2, 0, 8, 0, 11, 0, 1, 0, 1])
    monkeypatch.setattr("time.process_time", lambda: next(clock))
    draws = iter([(5.0, 0.1), (6.0, 0.2)])
    estimators = {"a": lambda: (5.0, 1.0), "b": lambda: next(draws), "c": lambda: (5.0, 0.0)}
    efficiency_table(estimators, repeats=2)
    rows = [line.split("|")[2:-1] for line in capsys.readouterr().out.splitlines()[2:]]
    assert [[cell.strip() for cell in row] for row in rows[:2]] == [
        ["5.0 ± 1.0", "1.0", "≈ 1.0", "≈ 1.0"],
        ["5.00 ± 0.10", "100", "≈ 4.0", "≈ 25"],
    ]
    assert rows[2][1].strip() == "inf"


def test_efficiency_takes_an_estimate(capsys):
    result = vrmc.integrate(lambda x: x[:, 0], vrmc.Uniform(1), n=1000, method="plain", rng=1)
    efficiency_table({"plain": lambda: result})
    assert plus_minus(result.value, result.standard_error) in capsys.readouterr().out


@pytest.mark.parametrize("estimator", [(1.0, 0.1), lambda: 1.0, lambda: (np.ones(2), np.ones(2))])
def test_efficiency_names_an_estimator_of_the_wrong_form(estimator):
    with pytest.raises(TypeError, match="'mine' must"):
        efficiency_table({"mine": estimator})
