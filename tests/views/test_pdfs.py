import pytest
from matplotlib.figure import Figure

from pjoint.analysis.crossmatch import known_pairs
from pjoint.analysis.snapshot import Snapshot
from pjoint.views.report import planes, subject
from pjoint_handlers.tables.bursts import read_bursts
from pjoint_handlers.timescale import to_iso
from tests.support import desk
from tests.support.rig import T0

# The first two hold a seed. The third holds the time of one that lies on the far side of the sky.
BURSTS = {
    "short": (599, 2, 10, -20),
    "long": (690, 20, 0, 0),
    "elsewhere": (599, 2, 190, 20),
    "unseen": (100, 2, 0, 0),
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pdfs")
    files = desk.write_files(folder / "files")
    assert desk.run("replay", files, "--out", folder / "results", "--shifts", 2) == 0
    rows = (
        f"{name},{to_iso(T0 + at_s)},{t90_s},{ra},{dec}\n"
        for name, (at_s, t90_s, ra, dec) in BURSTS.items()
    )
    (folder / "bursts.csv").write_text("GRBname,Trig_time_UTC,T90,ra,dec\n" + "".join(rows))
    return folder


def test_known_bursts_are_marked_where_their_pairs_are_scored(folder):
    bursts, _ = read_bursts(folder / "bursts.csv")
    with Snapshot(folder / "results") as snapshot:
        (chapter,) = subject.of_results(snapshot, "").chapters
        short, long = known_pairs(snapshot, chapter.name, chapter.column, "real", bursts)
    assert (short.burst.name, long.burst.name) == ("short", "long")
    assert short.partner_snr > 2 * long.partner_snr

    planes.p_joint_map(figure := Figure(), chapter, chapter.model, [short, long])
    drawn = {line.get_label(): line.get_xydata().tolist() for line in figure.axes[0].lines}
    assert drawn["1 known burst, T90 ≤ 6.6 s"] == [[81, short.partner_snr**2]]
    assert drawn["1 known burst, T90 > 6.6 s"] == [[81, long.partner_snr**2]]


def test_the_figures_are_saved_and_those_left_out_are_named(folder, monkeypatch, capsys):
    monkeypatch.chdir(folder)
    assert desk.run("report", "results", "--figures", "new/pdfs", "--bursts", "bursts.csv") == 0
    said = capsys.readouterr().out
    assert "gbm:bat-rates: 2 known bursts" in said
    assert "left out SNR plane: it needs 20" in said
    (saved,) = (folder / "new/pdfs").iterdir()
    assert saved.name == "gbm_bat-rates_p_joint-map.pdf"
    assert saved.read_bytes().startswith(b"%PDF")
    assert b"/Type3" not in saved.read_bytes()


@pytest.mark.parametrize(
    ("words", "complaint"),
    [(["results"], "give --figures too"), (["paper", "--figures=pdfs"], "holds no seeds")],
)
def test_bursts_that_could_not_be_marked_are_refused(folder, monkeypatch, capsys, words, complaint):
    monkeypatch.chdir(folder)
    assert desk.run("report", *words, "--bursts", "bursts.csv") == 2
    assert complaint in capsys.readouterr().err
