"""Made-up GCN notices, as the bytes that their topics carry."""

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


def _params(params):
    return "".join(
        f'<Group name="{name}">{_params(value)}</Group>'
        if isinstance(value, dict)
        else f'<Param name="{name}" value="{value}"/>'
        for name, value in params.items()
    )
