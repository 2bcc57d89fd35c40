"""Seeds that are fainter than their model knows."""

from tests.support.sky import catch_up, rates, trigger


def test_the_log_warns_of_them_once_a_pairing(new_daemon):
    daemon = new_daemon(shifts=0).start()
    daemon.send("rates", [rates(0, [340, 350, 361] * 2000)])
    daemon.send("triggers", [trigger("bright", 150), trigger("first", 170, snr=4.5)])
    daemon.until(lambda: daemon.events("seed_below_model"), "the warning")

    daemon.send("triggers", [trigger("second", 200, snr=4.0)])
    catch_up(daemon)
    counted = "pjoint_background_pairs"
    daemon.until(lambda: daemon.metric(counted, pairing="gbm:bat-rates", path="on_time") == 3)
    (line,) = daemon.events("seed_below_model")
    assert (line["level"], line["pairing"], line["id"]) == ("warning", "gbm:bat-rates", "first")
