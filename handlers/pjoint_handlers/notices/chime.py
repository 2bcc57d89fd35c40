"""CHIME's fast radio bursts, at the time when light would have come that no plasma delayed."""

from msgspec.structs import replace

from pjoint_handlers.decoding import Fields, number_field, read_time, text_field
from pjoint_handlers.messages import Trigger
from pjoint_handlers.notices import core_fields
from pjoint_handlers.notices.notice import Notice

STREAM = "chime"
TOPIC = "gcn.notices.chime.frb"
TOPICS = (TOPIC,)

_DELAY_S = 1 / (2.41e-4 * 400**2)  # at 400 MHz, where `trigger_time` is taken, for 1 pc/cm³
_MAX_DM = 2e4  # pc/cm³; the search ends near 13,000


def read_json(fields: Fields) -> Notice:
    notice = core_fields.read_stream(TOPIC, STREAM, fields)
    if not (notice.reports and isinstance(trigger := notice.reports[0], Trigger)):
        return notice
    if text := text_field(fields, "trigger_time_inf_freq"):
        trigger = replace(trigger, time_s=read_time(text, "trigger_time_inf_freq"))
    elif 0 < (dm := number_field(fields, "dm")) < _MAX_DM:
        trigger = replace(trigger, time_s=round(trigger.time_s - _DELAY_S * dm, 6))
    else:  # as in an update, which repeats only the delayed time
        trigger = replace(trigger, keeps_time=True)
    return Notice(TOPIC, (replace(trigger, classification="FRB"),))
