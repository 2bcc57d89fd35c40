import shutil
from collections import Counter
from datetime import date

import numpy as np
import pytest
from astropy.io import fits

from pjoint_handlers.errors import InputError
from pjoint_handlers.files import read_rates, survey
from pjoint_handlers.light_curves.gbm.reader import read_bins
from pjoint_handlers.timescale import from_iso, to_iso
from tests.support.gbm import DETECTORS, Gbm, bins_of, edited

DAY, T0 = date(2026, 3, 1), from_iso("2026-03-01T12:00:00.1234")
SPAN_S = (T0 - 15, T0 + 15)


def test_the_nai_detectors_are_read_and_bgo_is_passed_over_even_if_named(tmp_path):
    paths = [Gbm().daily(tmp_path, "ctime", d, DAY, span_s=SPAN_S) for d in ("b1", *DETECTORS)]
    for given in [tmp_path], paths:
        found = survey(given)
        assert sorted(read_rates(file.path)[0].detector for file in found.rates) == list(DETECTORS)
        [(path, reason)] = found.skipped
        assert (path, "BGO" in reason) == (paths[0], True)


def test_of_two_versions_only_the_later_is_read_in_either_order(tmp_path):
    old = Gbm(seed=1).daily(tmp_path / "a", "ctime", "n0", DAY, version=9, span_s=SPAN_S)
    new = Gbm(seed=2).daily(tmp_path / "b", "ctime", "n0", DAY, version=10, span_s=SPAN_S)
    other = Gbm().daily(tmp_path / "a", "ctime", "n1", DAY, span_s=SPAN_S)
    for given in [old, new, other], [other, new, old], [tmp_path]:
        found = survey(given)
        assert {file.path for file in found.rates} == {new, other}
        assert found.skipped == [(old, "a later version of it is read instead")]
    assert [file.path for file in survey([old]).rates] == [old]


def test_the_other_files_of_a_triggers_folder_stop_nothing(tmp_path):
    """A trigger's catalog entry is a header alone, which in any other file means a truncation."""
    entry = fits.PrimaryHDU()
    entry.header.update(INSTRUME="GBM", FILENAME="glg_tcat_all_bn260301500_v00.fit")
    entry.writeto(tmp_path / entry.header["FILENAME"])
    assert "GBM's products other than CTIME" in survey([tmp_path]).skipped[0][1]


def test_a_light_curve_made_from_a_count_file_is_read_as_any_other(tmp_path):
    path = Gbm().triggered(tmp_path, "tte", "n0", T0, span_s=(T0, T0 + 4))
    with edited(path) as units:
        times = fits.Column("TIME", "D", array=units[0].header["TSTART"] + np.arange(4) + 0.5)
        counts = fits.Column("COUNTS", "J", array=[1, 2, 3, 4])
        units["EVENTS"] = fits.BinTableHDU.from_columns([times, counts], name="RATE")
    [block] = read_rates(path)
    assert (block.instrument, block.counts.tolist()) == ("GLAST-GBM", [1, 2, 3, 4])


@pytest.mark.parametrize("kind", ["ctime", "cspec", "tte"])
def test_a_file_cut_anywhere_is_refused(tmp_path, kind):
    path = Gbm(rate_hz=300).triggered(tmp_path, kind, "n0", T0, span_s=(T0, T0 + 10))
    content = path.read_bytes()
    for size in range(1440, len(content), 1440):
        path.write_bytes(content[:size])
        with pytest.raises(InputError, match="truncated"):
            survey([tmp_path]), read_rates(path)
        if size <= 3 * 2880:  # before its counts begin, it must not pass for another kind
            with pytest.raises(InputError, match="truncated"):
                survey([tmp_path])


@pytest.mark.parametrize(
    ("kind", "unit", "name", "value", "cause"),
    [
        ("ctime", "SPECTRUM", "TIME", np.nan, "a TIME is no time between"),
        ("ctime", "SPECTRUM", "TTYPE2", "EXPOSED", "SPECTRUM table lacks the column EXPOSURE"),
        ("ctime", "SPECTRUM", "DETNAM", "NAI_12", "'NAI_12' is none of GBM's detectors"),
        ("ctime", "EBOUNDS", "E_MIN", 5.0, "energies in EBOUNDS do not rise"),
        ("ctime", "EBOUNDS", "EXTNAME", "OTHER", "its EBOUNDS table is missing"),
        ("cspec", "GTI", "STOP", 1e6, "no bin lies within its good time intervals"),
        ("tte", "EVENTS", "PHA", 128, "PHA is outside 0 to 127"),
        ("tte", "EVENTS", "TIME", 1e20, "a TIME is no time between"),
    ],
)
def test_damage_is_refused_with_its_cause(tmp_path, kind, unit, name, value, cause):
    path = Gbm().triggered(tmp_path, kind, "n0", T0, span_s=SPAN_S)
    with edited(path) as units:
        if name.startswith("TTYPE"):
            units[unit].columns[1].name = value
        else:
            (units[unit].header if isinstance(value, str) else units[unit].data)[name] = value
    with pytest.raises(InputError, match=f"{path.name}: .*{cause}"):
        read_rates(path)


@pytest.mark.parametrize("drift", [-0.5, 3])
def test_rows_of_other_widths_are_refused(tmp_path, drift):
    path = Gbm(drift=drift).daily(tmp_path, "ctime", "n0", DAY, span_s=SPAN_S)
    with pytest.raises(InputError, match=r"rows are neither 0\.064 s nor 0\.256 s wide"):
        read_rates(path)


def test_every_real_file_is_read_or_passed_over_by_name(data):
    found, widths = survey([data / "gbm"]), Counter()
    (trigdat,) = found.tracks
    for file in (file for file in found.rates if file.path != trigdat):
        blocks = read_rates(file.path)
        assert 0 <= blocks[0].start_s - file.start_s < 5
        assert {block.detector for block in blocks} == {file.path.name.split("_")[2]}
        widths.update({block.bin_width_s for block in blocks})
    assert widths == {0.016: 5, 0.064: 12, 0.256: 12, 1.024: 12, 4.096: 13}
    assert ["BGO" in why for _, why in found.skipped] == [True, True]


def test_the_real_switches_keep_every_count(data):
    path = data / "gbm/bn190525032/glg_ctime_n0_bn190525032_v00.pha"
    rows = fits.getdata(path, "SPECTRUM")
    assert read_bins(path)[0].counts.sum(axis=0, dtype=float) == pytest.approx(
        rows["COUNTS"].sum(axis=0), abs=1e-3
    )
    fine = next(block for block in read_rates(path) if block.bin_width_s == 0.064)
    assert to_iso(fine.start_s) == "2019-05-25T00:45:47.492000Z"  # 0.160 s before the trigger


def test_real_photons_add_up_to_the_real_cspec_rows(data):
    """Two products, and so two paths through the readers, for the same photons."""
    folder = data / "gbm/bn131229277"
    fine, _ = read_bins(folder / "tte/glg_tte_n9_bn131229277_v00.fit.gz")
    rows, _ = read_bins(folder / "cspec/glg_cspec_n9_bn131229277_v00.pha")
    rows = rows[(rows.starts_us > fine.starts_us[0]) & (rows.stops_us < fine.stops_us[-1])]
    sums = np.cumsum(fine.counts, axis=0)
    ends = [np.searchsorted(fine.stops_us, t - 8000) for t in (rows.starts_us, rows.stops_us)]
    binned = sums[ends[1]] - sums[ends[0]]
    assert binned.sum(axis=0) == pytest.approx(rows.counts.sum(axis=0), rel=1e-3)
    assert np.median(np.abs(binned - rows.counts).sum(axis=1) / rows.counts.sum(axis=1)) < 0.02


def test_a_file_is_told_by_its_content(tmp_path):
    path = Gbm().hourly(tmp_path, "n3", DAY, 12, span_s=(T0, T0 + 2))
    [found] = survey([shutil.copy(path, tmp_path / "download")]).rates
    assert bins_of(read_rates(found.path)) == bins_of(read_rates(path))
