"""Made-up GCN notices, as the bytes that their topics carry."""

import base64
import json

SVOM_PACKET_TYPES = {"grm": 201, "eclairs": 202}
SVOM_KINDS = {"grm": "grm-trigger", "eclairs": "eclairs-wakeup"}


def voevent(packet_type, time_iso, params, position=None, *, role="observation", retracts=()):
    """`params` maps a name to its value, or a group's name to a map of its own."""
    where = ""
    if position:
        ra, dec, error = position
        where = (
            f'<Position2D unit="deg"><Value2><C1>{ra}</C1><C2>{dec}</C2></Value2>'
            f"<Error2Radius>{error}</Error2Radius></Position2D>"
        )
    cited = "".join(f'<EventIVORN cite="retraction">{ivorn}</EventIVORN>' for ivorn in retracts)
    return f"""<?xml version="1.0" encoding="UTF-8"?>
<voe:VOEvent xmlns:voe="http://www.ivoa.net/xml/VOEvent/v2.0" version="2.0" role="{role}"
    ivorn="ivo://example.org/made-up#{packet_type}">
  <Who><Date>{time_iso}</Date></Who>
  <What>{_params({"Packet_Type": packet_type} | params)}</What>
  <WhereWhen><ObsDataLocation><ObservationLocation><AstroCoords>
    <Time><TimeInstant><ISOTime>{time_iso.removesuffix("Z")}</ISOTime></TimeInstant></Time>
    {where}
  </AstroCoords></ObservationLocation></ObsDataLocation></WhereWhen>
  <Citations>{cited}</Citations>
</voe:VOEvent>
""".encode()


def subthreshold(id, time_iso, duration_s=0.192, ra=0, dec=0, error=0, *, role="observation"):
    """GBM's sub-threshold notice. The default position is the placeholder."""
    params = {"Trans_Num": id, "Trans_Duration": duration_s, "Reliability": 5}
    return voevent(131, time_iso, params, (ra, dec, error), role=role)


def svom(
    instrument, burst_id, time_iso, duration_s=1.0, ra=0, dec=0, error=-1, *, snr=10.0, **options
):
    """The trigger of "grm" or "eclairs". By default its position is meaningless."""
    params = {
        "Svom_Identifiers": {"Burst_Id": burst_id},
        "Detection_Info": {"SNR": snr, "Timescale": duration_s},
    }
    packet_type = options.pop("packet_type", SVOM_PACKET_TYPES[instrument.lower()])
    return voevent(packet_type, time_iso, params, (ra, dec, error), **options)


def svom_retraction(instrument, burst_id):
    ivorn = f"ivo://org.svom/fsc#{burst_id}_{SVOM_KINDS[instrument.lower()]}"
    params = {"Instrument": "ECLAIRs", "Svom_Identifiers": {"Burst_Id": burst_id}}
    return voevent(219, "2026-01-01T00:00:00", params, retracts=[ivorn])


def merger(id, time_iso, sky_map=None, alert_type="PRELIMINARY", *, issued=None, **event):
    """LVK's JSON. `sky_map` is the content of a FITS file."""
    event = {"time": time_iso, "far": 1e-9, "group": "CBC", "search": "AllSky", **event}
    event.setdefault("classification", {"BNS": 0.9, "Terrestrial": 0.1})
    event.setdefault("skymap", None if sky_map is None else base64.b64encode(sky_map).decode())
    fields = {"alert_type": alert_type, "time_created": issued or time_iso, "superevent_id": id}
    return json.dumps(fields | {"event": None if alert_type == "RETRACTION" else event}).encode()


def merger_voevent(id, time_iso, packet_type=150, *, role="observation", **params):
    params = {"GraceID": id, "FAR": 1e-9, "Classification": {"BBH": 0.8, "BNS": 0.2}, **params}
    return voevent(packet_type, time_iso, params, role=role)


def neutrino(run, event, time_iso, position=(40, 20, 1), *, packet_type=173, revision=0, **flags):
    params = {"run_id": run, "event_id": event, "Rev": revision, "FAR": 2, "Trigger_ID": flags}
    return voevent(packet_type, time_iso, params, position)


def gecam(number, time_iso, position=(40, 20, 3), *, packet_type=188, **params):
    params = {"Trigger_Number": number, "MISSION": "B", "SRC_CLASS": "GRB", **params}
    return voevent(packet_type, time_iso, params, position)


def unified(schema, **fields):
    address = f"https://gcn.nasa.gov/schema/main/gcn/notices/{schema}.schema.json"
    return json.dumps({"$schema": address, **fields}).encode()


def _params(params):
    return "".join(
        f'<Group name="{name}">{_params(value)}</Group>'
        if isinstance(value, dict)
        else f'<Param name="{name}" value="{value}"/>'
        for name, value in params.items()
    )
