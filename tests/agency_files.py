"""Synthetic files in each agency's layout. Each function takes cm/s^2 at 0.01 s, and its last channel is vertical."""

import numpy as np

G = 980.665


def rows(values, style, count):
    return "".join("".join(style % v for v in values[i : i + count]) + "\n" for i in range(0, len(values), count))


def pairs(x, times=None):
    return np.column_stack([0.01 * np.arange(len(x)) if times is None else times, x]).ravel()


def _volume_1(first_line, channel, sampling, units):
    text = [first_line, "", "", "Start time:  1/02/03, 04:05: 6.5 UTC (GPS)", "Station No. 12345", "Site", channel]
    text += ["", "", "", sampling, units, ""]
    return "\n".join(text) + "\n" + rows(np.zeros(100), "%5d", 16) + rows(np.zeros(50), "%10.3f", 8)


def csmip_v1(x):
    sampling = f"No. of Points = {len(x)}  Record Length = {len(x) / 100} sec"
    header = _volume_1("Uncorrected Accelerogram Data", "Chan  1: Up", sampling, "Units of uncor data are sec and g.")
    header += f"{len(x):6} Accelerogram points at 100 pts/sec in units of g.  Format: (8f9.6)\n"
    return header + rows(x / G, "%9.6f", 8) + "/&  End of Data for Station Channel 1\n"


def renadic(x):
    units = "UNITS OF UNCOR ACCEL ARE SEC AND G/10."
    header = _volume_1("UNCORRECTED ACCELEROGRAM DATA", "CHAN  1: V", f"NO. OF POINTS = {len(x)}", units)
    return header + rows(pairs(10 * x / G), "%7.3f", 10) + "/&  END OF DATA FOR CHANNEL 1\n"


def usc_v1(x, times=None):
    title = "FILE     0 OF UNCORRECTED ACCELEROGRAM DATA OF VOLUME I:"
    header = _volume_1(title, "COMP DOWN", f"NO. OF POINTS = {len(x)}", "UNITS ARE SEC AND G/10")
    return header + "".join(" " + line for line in rows(pairs(10 * x / G, times), "%7.3f", 10).splitlines(True))


def bhrc(x):
    sampling = f"NO. OF POINTS = {len(x)}      DURATION = {len(x) / 100:.3f}"
    header = _volume_1("* VOL1DS FILE:  1234/01", "COMP V2", sampling, "UNITS ARE SECONDS AND G/10")
    return header + rows(10 * x / G, "%13.5E", 10) + "/&\n"


def usc_v2(x):
    series = (
        f"{len(x):6} POINTS OF {kind} DATA EQUALLY SPACED AT   .010 SEC.  IN UNITS {unit}\n" + rows(x, "%10.3f", 8)
        for kind, unit in (("ACC", "CM/SEC/SEC"), ("VEL", "CM/SEC"), ("DIS", "CM"))
    )
    return "CORRECTED ACCELEROGRAM  A1  COMP UP   FILE 0\nUNITS ARE SEC AND G/10\n" + "".join(series)


def cwb(x):
    header = (
        "#Earthquake Information\n\n#StationCode: ABC\n#StartTime(GMT+08): 2003/01/02-12:05:06.500\n"
        "#SampleRate(Hz): 100\n#AmplitudeUnit:  gal. DCoffset(corr)\n#DataSequence: Time N(+); U(+)\n#Data: 3F10.3\n"
    )
    return header + rows(np.column_stack([0.01 * np.arange(len(x)), -x, x]).ravel(), "%10.3f", 3)


def afad(x):
    header = (
        "STRONG GROUND MOTION RECORDS OF TURKIYE\nSTATION ID : 0001\nRECORD TIME : 02/01/2003 04:05:06.500000 (GMT)\n"
        f"NUMBER OF DATA : {len(x)}\nSAMPLING INTERVAL (sec) : 0.01\nRAW PGA VALUES (gal) :\n   N-S   U-D\n"
    )
    return header + rows(np.column_stack([-x, x]).ravel(), "%13.6f", 2)


def itaca(x):
    header = (
        "Event Date & Time : 2003-01-02 04:05:00\nStation Code / Name : 1 / A\nOrientation : UP\n"
        f"Time Increment (s) : 0.01\nNumber of Data : {len(x)}\nAccelaration time series in m/s/s\n"
    )
    return header + rows(x / 100, "%14.7E", 5)


def csmnc(x):
    header = (
        "0123456\nSTATION: 01ABC\nOBSERVING POINT: GROUND\nCOMP. UD\nUNCORRECTED ACCELERATION  UNIT: CM/SEC/SEC\n"
        f"NO. OF POINTS:  {len(x)}  EQUALLY SPACED INTERVALS OF:  0.010  SEC\nCSMNC\n\n"
    )
    return header + rows(x, "%13.5E ", 8)


def unam(x):
    rule = "---------+" * 8 + "\n"
    header = (
        "ARCHIVO ESTANDAR DE ACELERACION:\nCLAVE DE LA ESTACION : ABCD\nORIENTACION C1-C6 (rumbo) : /N00E/+V\n"
        "INTERVALO DE MUESTREO, C1-C6 (s) : /0.01/0.01\nFECHA DEL SISMO [GMT] : 2003/01/01\n"
        "HORA EPICENTRO (GMT) : 23:59:00.0\nHORA DE LA PRIMERA MUESTRA (GMT) : 04:05:06.50\n"
        f"NUM. TOTAL DE MUESTRAS, C1-C6 : /{len(x)}/{len(x)}\nUNIDADES DE LOS DATOS : Gal (cm/s/s)\n"
        f"DATOS DE ACELERACION:\n{rule}   CANAL-1   CANAL-2\n      N00E        +V\n{rule}"
    )
    return header + rows(np.column_stack([-x, x]).ravel(), "%10.2f", 2)


def cosmos_v0(x):
    integers, reals = np.full(100, -999), np.full(100, -999.0)
    integers[[18, 53]], integers[39:45] = (10, 400), (2003, 2, 1, 2, 4, 5)
    reals[[21, 29, 33, 41, 46]] = 0.5, 6.5, 0.01, 1.25, 2
    counts = np.rint(x / G * 1.25 * 2 / 0.5e-6) + 5000
    return (
        "Raw acceleration counts   (Format v01.20 with 13 text lines)\n" + "text\n" * 12
        + " 100 Integer-header values follow on  10 lines, Format= (10I8)\n" + rows(integers, "%8d", 10)
        + " 100 Real-header values follow on  20 lines, Format= (5F15.6)\n" + rows(reals, "%15.6f", 5)
        + f"{len(x):8} raw accel.   pts, approx 1 secs, units= counts(50),Format=(1I8)\n"
        + rows(counts, "%8d", 1) + "End-of-data for Chan 1\n"
    )  # fmt: skip


AGENCIES = {
    write.__name__: write
    for write in (csmip_v1, renadic, usc_v1, bhrc, usc_v2, cwb, afad, itaca, csmnc, unam, cosmos_v0)
}
