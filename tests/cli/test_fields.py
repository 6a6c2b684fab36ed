"""The commands for fields and for curves in the bulk go from a file to a verdict."""

import numpy as np
import pytest

from tests.helpers import command, document

NOISE = np.random.default_rng(0).normal(size=(2, 128, 128))


def test_spins_give_a_verdict_a_report_and_a_picture(folder):
    np.savez("f.npz", spins=NOISE > 0, other=NOISE)
    options = ["--variable", "spins", "--periodic", "--spacing", "2,2"]
    done = command("fields", "f.npz", *options, "--report", "r.html", "--figures", "figures")
    assert "Read 2 fields of 128 rows and 128 columns, spaced by 2" in done.stderr
    assert "the level 0.5, the midpoint of the two values; periodic in x and y" in done.stderr
    assert "Verdict" in done.stdout
    assert "The first field" in (folder / "r.html").read_text(encoding="utf-8")
    assert (folder / "figures/field.pdf").exists()


def test_the_default_level_is_the_median(folder):
    np.save("f.npy", NOISE[0] + 7)
    found = document("fields", "f.npy")
    assert (found["fields"], found["level"]) == (1, pytest.approx(np.median(NOISE[0]) + 7))


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--level", "99"], "gives no line"),
        (["--spacing", "a"], "spacing must"),
        (["--level", "0", "--levels", "3"], "not both"),
        (["--variable", "h"], "Leave out --variable"),
        (["--periodic", "--periodic-in", "x"], "only one"),
        (["f.npy"], "named twice"),
        (["absent.npy"], "Cannot read absent.npy"),
    ],
)
def test_mistakes_are_explained(folder, words, message):
    np.save("f.npy", NOISE)
    assert message in command("fields", "f.npy", *words, status=1).stderr


def test_closed_curves_are_sent_to_the_bulk(folder):
    np.save("c.npy", np.round(50 * np.exp(1j * np.linspace(0, 2 * np.pi, 400)), 6))
    assert "'bulk'" in command("curves", "c.npy", status=1).stderr
    assert document("curves", "c.npy", "--geometry", "bulk")["curves"] == 1


def test_several_levels_and_a_surrogate_are_in_the_summary_the_json_and_the_report(folder):
    np.save("f.npy", np.random.default_rng(1).normal(size=(256, 256)) + 0.01 * NOISE[:, :1, :1])
    words = [
        "fields",
        "f.npy",
        "--level",
        "0.03",
        "--level",
        "-0.03",
        "--level",
        "0",
        "--surrogate",
    ]
    found = document(*words)
    assert found["level"] == found["contours"][0]["level"] == [-0.03, 0, 0.03]
    assert found["independent_fields"] == found["surrogate"]["independent_fields"] == 1
    assert [each["differs"] for each in found["surrogate"]["differences"]] == [False] * 5
    text = command(*words, "--report", "r.html", "--figures", "figures").stdout
    assert "measured  extrapolated  surrogate" in " ".join(text.split(" ")).replace("   ", "  ")
    assert len(text.splitlines()) <= 40
    for name in ("dimensions", "curvature-surrogate", "loops-by-area", "levels"):
        assert (folder / f"figures/{name}.csv").exists()
    assert len(document("fields", "f.npy", "--levels", "5")["level"]) == 5
