import numpy as np
import pandas as pd
import pytest
from scipy import optimize

from sae_core.base.problems import InputError, Notes
from sae_core.data.areas.rows import Rows
from sae_core.data.geography.neighbours import read_neighbours
from sae_core.data.tables.files import File
from sae_core.data.tables.reader import read_table
from sae_core.data.tables.spec import Reading
from tests.support import area_figures, estimates, parameters, run, statistics

WEIGHTS = np.array([[0, 2, 0.5, 0, 0], [1, 0, 0, 3, 0], [4, 0, 0, 1, 0], [0, 1, 1, 0, 2], [0, 0, 0, 1, 0]])
LETTERS = list("abcde")


def read(text, codes=LETTERS):
    notes, areas = Notes(), np.array(codes, object)
    matrix = read_neighbours(read_table(File("n.csv", text.encode()), Reading()), Rows(areas, areas), notes)
    return matrix.toarray(), "\n".join(note.message for note in notes)


def as_pairs(weights, codes):
    frame = pd.DataFrame(weights, pd.Index(codes, name="area"), pd.Index(codes, name="neighbour"))
    return frame.stack().rename("weight").reset_index()


@pytest.mark.slow
@pytest.mark.parametrize("weights", [WEIGHTS, (WEIGHTS > 0).astype(int)], ids=["weights", "binary"])
@pytest.mark.parametrize("pattern", ["E{}", "0100{}", "{}", "201{}"])
@pytest.mark.parametrize(
    "form", ["blank corner", "corner", "no side", "R", "shuffled", "blanks", "semicolon"]
)
def test_a_matrix(weights, pattern, form):
    codes = [pattern.format(i) for i in range(1, 6)]
    frame = pd.DataFrame(weights, codes, codes)
    text = {
        "blank corner": frame.to_csv(),
        "corner": frame.to_csv(index_label="area"),
        "no side": frame.to_csv(index=False),
        "R": frame.rename(columns=lambda code: "X" * code.isdigit() + code).to_csv(quoting=2),
        "shuffled": frame.iloc[::-1, [2, 0, 1, 4, 3]].to_csv(index_label="code"),
        "blanks": frame.mask(frame == 0).to_csv(index_label="area"),
        "semicolon": frame.to_csv(sep=";", decimal=",", index_label="area"),
    }[form]
    found, told = read(text, codes)
    np.testing.assert_array_equal(found, weights)
    assert ("15 cells without a figure" in told) == (form == "blanks")


def test_pairs_with_weights_and_zeros():
    found, told = read(as_pairs(WEIGHTS, LETTERS).to_csv(index=False))
    np.testing.assert_array_equal(found, WEIGHTS)
    assert "weights are used" in told


def test_pairs_given_once_count_both_ways():
    half = np.triu(WEIGHTS)
    for frame in (
        as_pairs(half, LETTERS).query("weight > 0").set_index("area"),
        pd.DataFrame(half, LETTERS, LETTERS),
    ):
        found, told = read(frame.to_csv())
        np.testing.assert_array_equal(found, half + half.T)
        assert "both ways" in told


def test_what_is_not_used_gets_a_note():
    found, told = read("area,neighbour,km\na,b,12\nb,a,12\nc,c,0\n")
    assert found.sum() == 2 and "'km' went unused" in told and "its own neighbour" in told
    found, told = read("area,neighbour,weight\na,b,1\nb,a,1\nc,a,2\n")
    assert (found[2, 0], found[0, 2]) == (2, 0) and "one way" in told


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("area,neighbour,weight\na,b,1\nb,a,-1\n", "negative weight in row 3"),
        ("area,neighbour,weight\na,b,1\nb,a,\nc,a,1\n", "no weight in row 3"),
        ("area,neighbour,weight\na,b,1\na,b,2\n", "more than one weight for a and b"),
        ("area,neighbour,weight\na,b,0\nb,a,0\n", "no pair of known areas"),
        (pd.DataFrame(WEIGHTS).add_prefix("V").to_csv(), "not named after areas"),
        (pd.DataFrame(WEIGHTS, LETTERS, LETTERS)[:3].to_csv(), "3 rows and 5 columns"),
    ],
)
def test_errors(text, words):
    with pytest.raises(InputError, match=f"n.csv.*{words}"):
        read(text)


def test_a_matrix_without_codes_is_never_read_as_pairs():
    ring = np.roll(np.eye(8, dtype=int), 1, 0)
    with pytest.raises(InputError, match="first row"):
        read(pd.DataFrame(ring + ring.T).to_csv(index=False, header=False), list("01234567"))


def test_the_spatial_model_against_dense_reml():
    """Pratesi and Salvati (2008), with G = A[(I − ρW)'(I − ρW)]⁻¹."""
    rng, table, eye = np.random.default_rng(3), area_figures(areas=40), np.eye(40)
    weights = sum(np.roll(eye, step, 1) for step in (-2, -1, 1, 2)) * rng.gamma(1, size=(40, 40))
    w = weights / weights.sum(1, keepdims=True)
    table["estimate"] += np.linalg.solve(eye - 0.6 * w, rng.normal(0, 1.5, 40))
    y, x = table["estimate"].to_numpy(), np.column_stack([np.ones(40), table["x"]])

    def dense(values):
        g = values[0] * np.linalg.inv((eye - values[1] * w).T @ (eye - values[1] * w))
        inverse = np.linalg.inv(g + np.diag(table["se"] ** 2))
        rest = y - x @ np.linalg.solve(x.T @ inverse @ x, x.T @ inverse @ y)
        logs = np.linalg.slogdet(x.T @ inverse @ x)[1] - np.linalg.slogdet(inverse)[1]
        return logs + rest @ inverse @ rest, y - rest + g @ inverse @ rest

    best = optimize.minimize(lambda v: dense(v)[0], [2, 0.3], method="Nelder-Mead", tol=1e-9).x
    codes = table["area"].to_numpy()
    for neighbours in (as_pairs(weights, codes), pd.DataFrame(weights, codes, codes).reset_index()):
        results = run(
            {"d": table, "n": neighbours},
            kind="percent",
            direct={"file": "d", "area": "area", "estimate": "estimate", "se": "se"},
            neighbours="n",
            model=[{"name": "m", "method": "spatial_fay_herriot", "covariates": "x"}],
        )
        np.testing.assert_allclose(parameters(results, "m")[["area_variance", "rho"]], best, rtol=1e-3)
        np.testing.assert_allclose(estimates(results, "m")["estimate"], dense(best)[1], rtol=1e-4)
        assert np.isfinite(statistics(results, "m")["moran_p"])
