"""The flags that choose a theory and a sector."""

import io
import json

import pytest

import lfbloqs as lf
from lfbloqs.cli.output import say
from lfbloqs.cli.sectors import parse_state
from lfbloqs.models.adjoint_qcd2 import AdjointQCD2
from tests.cli.test_commands import as_json
from tests.physics.test_theory import FILES


@pytest.fixture(autouse=True)
def beside_the_files(monkeypatch):
    monkeypatch.chdir(FILES)


@pytest.mark.parametrize(
    ("flags", "model"),
    [
        (
            "--set boson_mass=2 --set pair-vertex=lagrangian",
            lf.Yukawa(6, 2, pair_vertex="lagrangian"),
        ),
        (
            "--model Phi4 --coupling 24 --set antiperiodic=true",
            lf.Phi4(6, 1, 24, antiperiodic=True),
        ),
        ("--model schwinger --set mass=0.5,1", lf.Schwinger(6, (0.5, 1))),
        ("--model qcd2 --set n_colors=2 --K 4", lf.QCD2(4, 2)),
        ("--model phi4.toml --set mass=2 --coupling 3", lf.Phi4(6, 2, 3)),
    ],
)
def test_json_records_the_whole_theory(cli, flags, model):
    document = as_json(cli, f"spectrum {flags}")
    expected = [state.mass_squared for state in lf.spectrum(model)]
    assert [state["mass_squared"] for state in document["states"]] == pytest.approx(expected)
    assert type(model)(**document["model"]) == model
    stored = lf.Theory.from_dict(document["theory"], document["model"]["K"])
    assert stored.n_colors == model.n_colors
    assert stored.matrix().toarray() == pytest.approx(model.matrix().toarray())


TINY_QCD = "--model qcd --K 2 --transverse-cutoff 1 --set quark_masses=1 --set n_colors=2"
TINY_YUKAWA = "--model yukawa4d.toml --K 2 --transverse-cutoff 1"


@pytest.mark.parametrize(
    ("flags", "model"),
    [
        ("--K 7 --max-particles 3", lf.Yukawa(7).truncated(3)),
        ("--model phi4.toml --K 9 --max-particles 3", lf.Phi4(9).truncated(3)),
        ("--model adjoint-qcd2 --K 9 --set n_colors=2", AdjointQCD2(9, 2)),
        (f"{TINY_QCD} --coupling 9", lf.QCD(2, 1, 1, 2, quark_masses=[1], coupling=9)),
        (TINY_YUKAWA, lf.Theory.load(FILES / "yukawa4d.toml", 2, transverse_cutoff=1)),
    ],
)
def test_a_document_reads_back_as_the_same_theory(cli, flags, model, tmp_path):
    document = as_json(cli, f"spectrum {flags}")
    (tmp_path / "run.json").write_text(json.dumps(document))
    again = as_json(cli, f"spectrum --model {tmp_path}/run.json")
    assert again["theory"].get("max_particles") == model.max_particles
    expected = [state.mass_squared for state in lf.spectrum(model)]
    for states in (document["states"], again["states"]):
        assert [state["mass_squared"] for state in states] == pytest.approx(expected)
    assert as_json(cli, f"pdf --model {tmp_path}/run.json --K 3")["model"]["K"] == 3


@pytest.mark.parametrize(
    "flags", ["--model qcd2 --set mass=0.5,1 --set n_colors=2", "--charge 1", TINY_QCD, TINY_YUKAWA]
)
def test_like_takes_a_state_as_it_is_printed(cli, flags):
    last = as_json(cli, f"spectrum {flags} --count 3")["states"][-1]
    for ket in last["largest_components"]:
        flag = f"--like {ket.replace(' ', '')}"
        document = as_json(cli, f"spectrum {flags.replace('--charge 1', '')} {flag} --count 3")
        assert document["like"] == ket
        assert pytest.approx(last["mass_squared"]) in [
            s["mass_squared"] for s in document["states"]
        ]


def test_like_chooses_a_flavour(cli):
    command = "pdf --model schwinger --K 4 --set mass=0.5,3 --like 3_1;1"
    (found,) = as_json(cli, command)["distributions"]
    assert sum(found["by_label"]["fermion 1"]) - sum(
        found["by_label"]["antifermion 1"]
    ) == pytest.approx(1)
    assert parse_state(" |3( 1, -1 )_2 , 1; - ; 2^2> ", 9) == lf.FockState(
        [(3, 1, -1, 2), 1], [], [2, 2]
    )


def test_a_truncation_reaches_the_renormalisation(cli):
    command = "renormalize --K 4 --boson-mass 1 --fermion-mass 3 --max-particles 2"
    bare = lf.Yukawa(**as_json(cli, command)["model"])
    assert bare.max_particles == 2 and lf.spectrum(bare, 1)[0].mass == pytest.approx(3)


def test_sectors(cli):
    baryon = as_json(cli, "spectrum --model qcd2 --K 11 --set mass=1.6 --baryon-number 1")
    assert (baryon["charge"], baryon["states"][0]["mass_squared"]) == (3, pytest.approx(28.915017))
    even = as_json(cli, "pdf --model phi4 --K 8 --coupling 24 --parity even")
    assert (even["parity"], even["state"]["mass_squared"]) == ("even", pytest.approx(3.3964462))
    assert "colour singlets of baryon number 0" in cli("spectrum --model qcd2")[1]


def test_distributions_show_what_the_theory_has(cli, tmp_path):
    command = "pdf --model qcd2 --K 5 --baryon-number 1"
    code, out, _ = cli(f"{command} --by-label --plot {tmp_path}/a.png")
    assert code == 0 and "antifermion 2" in out and "boson" not in out
    assert [line.split()[0] for line in out.strip().splitlines()[-3:]] == ["1", "3", "5"]
    (found,) = as_json(cli, command)["distributions"]
    assert sum(found["by_label"]["fermion 1"]) - sum(
        found["by_label"]["antifermion 1"]
    ) == pytest.approx(1)


def test_a_sampled_plot_has_only_the_species_and_momenta_of_the_theory():
    found = lf.measure_distribution(lf.spectrum(lf.Schwinger(6))[0], shots=100)
    panels = lf.plot_distributions({"gates": found}).axes
    assert [len(panel.lines[0].get_xdata()) for panel in panels] == [3, 3]


def test_a_name_that_the_terminal_cannot_show(monkeypatch):
    monkeypatch.setattr("sys.stdout", terminal := io.TextIOWrapper(io.BytesIO(), "ascii"))
    say("φ^4")
    assert terminal.buffer.getvalue().strip() == rb"\u03c6^4"


def test_the_encoding_of_squares_is_counted_with_its_offset(cli):
    command, bloq = (
        "count --model schwinger --bloq squares",
        lf.SquaresBlockEncoding(lf.Schwinger()),
    )
    document = as_json(cli, command)
    assert lf.CostReport.from_dict(document["reports"]["squares"]) == lf.cost(bloq)
    assert (document["alpha"], document["offset"]) == (
        {"squares": bloq.alpha},
        {"squares": bloq.offset},
    )
    assert f"H = {bloq.offset:.6g} + alpha * block" in cli(command)[1]


@pytest.mark.parametrize("model", ["phi4 --K 4", "schwinger --K 4", "colors.toml --K 2"])
def test_every_bloq_of_another_theory_is_verified(cli, model):
    document = as_json(cli, f"verify --model {model} --precision 6")
    assert document["ok"] and len(document["reports"]) == 9
    for report in document["reports"].values():  # and none on the Yukawa model's encoding
        assert any(name in report["bloq"] for name in ("Phi4", "Schwinger", "colors", "FockSpace"))


def test_verify_leaves_out_a_sparse_block_encoding_with_a_wide_index(cli):
    document = as_json(cli, "verify --model qcd2 --K 4 --precision 6 --sampled --samples 1")
    assert document["ok"] and document["not_run"] == ["sparse-block-encoding"]


def test_encodings(cli):
    rows = as_json(cli, "encodings --model schwinger.toml --K 4")["encodings"]
    assert [row["qubits"] for row in rows] == [4, 4, 4, 4, 6, 12] and rows[0]["terms"]


@pytest.mark.parametrize(
    ("command", "message"),
    [
        (
            "spectrum --model phi5",
            "takes yukawa, phi4, schwinger, qcd2, adjoint-qcd2, qcd or a file",
        ),
        ("spectrum --model .", "cannot read ."),
        ("count --model phi4 --boson-mass 1", "--boson-mass does not apply to phi4"),
        ("verify --model phi4.toml --cutoff 9", "its parameters: mass, coupling"),
        ("estimate --model phi4 --set mas=1", "did you mean 'mass'"),
        ("export --model phi4.toml --set g=1", "phi4.toml: unknown parameter 'g'"),
        ("pdf --model phi4.toml --set mass=heavy", "mass must be a finite number"),
        ("spectrum --like 3;x", "--like takes"),
        ("spectrum --like 3;1;1;1", "--like takes"),
        ("spectrum --like ;;1^999999999999", "from 1 to 6"),
        ("spectrum --like 5", "has momentum 5"),
        ("spectrum --like 6 --charge 0", "like has charge 1"),
        ("count --max-particles 0", "max_particles must be"),
        ("count --model schwinger --max-particles 1", "max_particles is 1"),
        ("spectrum --charge 3 --max-particles 2", "at most 2 particle"),
        ("count --transverse-cutoff 1", "does not apply to yukawa"),
        ("count --model phi4.toml --transverse-cutoff 1", "no transverse_dimensions"),
        ("count --model yukawa4d.toml", "--transverse-cutoff 1"),
        ("count --model qcd --bloq enumeration", "its circuit is squares"),
        ("estimate --model qcd --paper-route dense", "1+1 dimensions"),
        ("encodings --model qcd", "1+1 dimensions"),
        ("pdf --model qcd --shots 10", "leave out --shots"),
        ("spectrum --model qcd", "truncate the theory"),
        ("spectrum --model adjoint-qcd2 --baryon-number 0", "has no quarks"),
        ("pdf --set coupling", "name=value"),
        ("pdf --set K=3", "with --K"),
        ("pdf --set coupling=1 --coupling 2", "given twice"),
        ("pdf --model qcd2 --K 4 --level 9", "level must be an integer from 0 to 2"),
        ("spectrum --baryon-number 1", "has no colour"),
        ("spectrum --model qcd2 --baryon-number 0 --charge 0", "not both"),
        ("spectrum --model qcd2 --baryon-number 1", "both even or both odd"),
        ("renormalize --model phi4 --boson-mass 1 --fermion-mass 1", "of a Yukawa model"),
        ("renormalize --set boson_mass=1 --boson-mass 1 --fermion-mass 1", "cannot be --set"),
    ],
)
def test_bad_input_gets_one_clear_line(cli, command, message):
    code, out, err = cli(command)
    assert (code, out, err.count("\n")) == (2, "", 1) and message in err


def test_a_transverse_theory_takes_its_squares_by_default(cli):
    flags = f"{TINY_YUKAWA} --precision 6"
    assert list(as_json(cli, f"count {flags}")["reports"]) == ["squares"]
    assert as_json(cli, f"verify {flags} --sampled --samples 1")["ok"]
    assert cli(f"export {flags}")[1].count("OPENQASM 2.0") == 1
    estimate = as_json(cli, f"estimate {TINY_YUKAWA} --mass 1")
    assert (estimate["method"], estimate["cheaper"]) == ("squares", None)
    assert estimate["model"]["transverse_cutoff"] == 1 and estimate["L"] == 2 * estimate["alpha"]


def test_a_flag_replaces_a_files_truncation(cli, tmp_path):
    (tmp_path / "three.json").write_text(json.dumps(lf.Phi4(6).truncated(3).to_dict()))
    command = f"spectrum --model {tmp_path}/three.json --max-particles"
    assert as_json(cli, f"{command} 2")["theory"]["max_particles"] == 2
    assert as_json(cli, f"{command} 5")["theory"]["max_particles"] == 5


def test_count_lists_the_terms_that_make_up_alpha(cli):
    command = "count --model phi4 --bloq block-encoding"
    document = as_json(cli, command)
    shares = document["alpha_by_term"]["block-encoding"]
    assert sum(shares.values()) == pytest.approx(document["alpha"]["block-encoding"])
    assert all(term in cli(f"{command} --depth 1")[1] for term in shares)


def test_sampled_rows_of_a_truncated_theory_stay_within_it(cli):
    command = "verify --K 12 --max-particles 3 --precision 6 --samples 2"
    assert as_json(cli, f"{command} --bloq matrix-element --bloq enumeration")["ok"]
