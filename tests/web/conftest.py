from contextlib import closing

import pytest

from tests.support.pages import LIMITS, Writer, a_shift


@pytest.fixture(scope="session")
def shift(tmp_path_factory):
    """The folder of a daemon that still has it open. The merger's geometry is made up."""
    with closing(Writer(tmp_path_factory.mktemp("shift") / "state")) as writer:
        a_shift(writer)
        earth = {"earth_ra": 20.0, "earth_dec": -5.0, "earth_radius_deg": 67.0}
        seen = {"visible_share": 0.62, "limits": LIMITS, "limits_span_s": (-30, 30), **earth}
        writer.amend("merger", "bat-rates", **seen)
        unseen = {"visible_share": 0.0, "visibility_is_predicted": True, **earth}
        writer.amend("late", "gbm-rates", status="hidden", **unseen)
        burst = {"ra": 199.2, "dec": -21.0, "area_deg2": 412.3, "spectrum": "hard"}
        writer.amend("loud", "bat-rates", peak_photon_flux=3.14, energy_flux=5.5e-7, **burst)
        yield writer
