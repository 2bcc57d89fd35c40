"""Counts and figures that once made no sense."""

import re

from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure

from pjoint.views.report import curves
from pjoint_models.diagnostics import Estimate, Selection


def test_explain_says_among_how_many_shifts_each_snr_was_reached(pjoint, data, cases, tmp_path):
    inputs = cases / "notices" / "ep-300s-after.json", data / "gbm" / "bn190525032"
    assert pjoint("replay", *inputs, "--out", tmp_path).returncode == 0
    said = pjoint("explain", "2019-05-25", "--state", tmp_path).stdout
    shares = re.findall(r"(\d+) of the (\d+) with .*? are as loud", said)
    assert len(shares) == 2
    assert all(int(loud) <= int(measured) for loud, measured in shares)


def test_the_contamination_of_noise_has_error_bars_and_says_where_its_pairs_end():
    def row(p_joint, pairs, error):
        count = Estimate(pairs, error)
        share = Estimate(1.0, error / pairs) if pairs else None
        fields = dict.fromkeys(Selection.__struct_fields__)
        known = {"p_joint": p_joint, "ontime": count, "background": count, "contamination": share}
        return Selection(**fields | known | {"is_limit": not pairs})

    figure = Figure()
    curves.contamination(figure, [row(0, 6000, 0), row(0.01, 40, 6), row(0.02, 0, 0)])
    share = figure.axes[1]
    assert not any(isinstance(each, PolyCollection) for each in share.collections)
    assert [text.get_text() for text in share.texts] == ["No on-time pair scores 0.02 or more."]
