"""The make of the seam, from the listing or the option."""

import pytest

import planner
from planner.importers.listing.seams import _make

PIPE = {"diameter_mm": 508, "pressure_mpa": 6, "grade": "X52", "install_year": 1978}


def imported(folder, makes, header="Pipe Type", **options):
    rows = [f"Distance [m],Feature,WT [mm],Depth [%],Length [mm],{header}"]
    for number, make in enumerate(makes):
        rows += [f"{12 * number},Girth weld,7.1,,,{make}", f"{12 * number + 3},Metal loss,,20,30,"]
    folder.mkdir(exist_ok=True)
    (folder / "run.csv").write_text("\n".join(rows), encoding="utf-8")
    options = {"inspection_year": 2025, "code": "us-gas"} | PIPE | options
    result = planner.import_ili(folder / "run.csv", folder / "case", **options)
    seam = planner.load_case(folder / "case").sections["seam"].iloc[0]
    return seam, " ".join((*result.assumptions, *result.warnings))


def test_the_vendors_words():
    makes = {
        "erw": ["E.R. WELD", "ERW", "Electric resistance welded"],
        "lf_erw": ["LF-ERW", "ERW (low frequency)", "DC ERW", "lf_erw"],
        "hf_erw": ["HFW", "ERW-HF", "High frequency ERW"],
        "saw": ["DSAW", "SAWL"],
        "seamless": ["SMLS"],
        "flash": ["Flash welded"],
        "": ["Spiral", "Longitudinal", "Unknown", "Bend"],
    }
    assert {make: {_make(text) for text in texts} for make, texts in makes.items()} == {
        make: {make} for make in makes
    }


@pytest.mark.parametrize(
    ("makes", "options", "seam", "said"),
    [
        (["DSAW", "DSAW"], {"header": "Seam Type"}, "saw", ""),
        (["DSAW", "ERW"], {}, "erw", "take the worst, erw"),
        (["DSAW", ""], {}, "", "has blanks"),
        (["DSAW", "Spiral"], {}, "", "has Spiral, which is no known seam"),
        (["ERW", "ERW"], {"seam": "HF-ERW"}, "hf_erw", ""),
        (["ERW", "ERW"], {"seam": "saw"}, "saw", "lists a seam of erw, but yours"),
    ],
)
def test_no_joint_is_taken_for_better_than_it_is_listed(tmp_path, makes, options, seam, said):
    found, text = imported(tmp_path, makes, **options)
    assert found == seam
    assert said in text if said else "seam" not in text


def test_the_next_run_keeps_the_seam_that_the_user_stated(tmp_path):
    imported(tmp_path / "a", ["ERW"], seam="hf_erw")
    assert imported(tmp_path / "b", ["ERW"], like=tmp_path / "a/case")[0] == "hf_erw"


def test_an_unknown_make_is_refused(tmp_path):
    with pytest.raises(planner.InputError, match="--seam: is 'seemless'"):
        imported(tmp_path, ["ERW"], seam="seemless")
