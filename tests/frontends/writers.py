"""Write samples of +-1 and +-3 in each format, a bit at a time, straight from the formats' descriptions."""

import io
import json
import struct
import tarfile
import zipfile
import zlib

import numpy as np

RATE_HZ, CENTER_HZ = 4_000_000, 1_575_000_000

TWOS_ODD = {1: 0, 3: 1, -3: 2, -1: 3}
SIGN_MAGNITUDE = {1: 0, 3: 1, -1: 2, -3: 3}


def codes(values, table):
    return np.array([table.get(level, 0) for level in range(-3, 4)], dtype=np.uint8)[values + 3]


def packed(fields, bits, lowest_first=False):
    """Fields one after the other, from the top of each byte down unless said otherwise."""
    rows = fields.reshape(-1, 8 // bits)[:, :: -1 if lowest_first else 1]
    return np.packbits(rows[..., None] >> np.arange(bits, dtype=np.uint8)[::-1] & 1).tobytes()


def sigmf_text(captures=({},), **fields):
    head = {"core:datatype": "ci8", "core:sample_rate": RATE_HZ, "core:version": "1.2.0"}
    head |= {f"core:{key}": value for key, value in fields.items()}
    first = {"sample_start": 0, "frequency": CENTER_HZ}
    listed = [{f"core:{key}": value for key, value in (first | capture).items()} for capture in captures]
    return json.dumps({"global": head, "captures": listed, "annotations": []}, indent=1, ensure_ascii=False)


def sigmf_captures(x):
    half, both = len(x) // 2, np.hstack([x, -x[::-1]])
    captures = [{"header_bytes": 7}, {"sample_start": half, "header_bytes": 5}]
    meta = sigmf_text(captures, num_channels=2, trailing_bytes=3, dataset="x.dat")
    return {
        "x.dat": b"H" * 7 + both[:half].tobytes() + b"h" * 5 + both[half:].tobytes() + b"end",
        "x.sigmf-meta": meta,
    }


def sigmf_archive(x, suffix):
    members, file = {"x/x.sigmf-data": x.tobytes(), "x/x.sigmf-meta": sigmf_text().encode()}, io.BytesIO()
    if suffix == ".zip":
        with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as zipped:
            for name, data in members.items():
                zipped.writestr(name, data)
    else:
        with tarfile.open(
            fileobj=file, mode=f"w:{suffix[1:]}", **({"compresslevel": 1} if suffix else {})
        ) as tar:
            for name, data in members.items():
                (info := tarfile.TarInfo(name)).size = len(data)
                tar.addfile(info, io.BytesIO(data))
    return {f"x.sigmf{suffix}": file.getvalue()}


def ion_text(streams, files, block="<cycles>0</cycles>", chunk="<sizeword>1</sizeword>", lump="", band=None):
    band = (
        band
        or '<centerfreq format="MHz">1575.42</centerfreq><translatedfreq format="kHz">420</translatedfreq>'
    )
    described = "".join(
        f'<stream id="{name}">{text}<band id="b"/></stream>\n' for name, text in streams.items()
    )
    listed = "".join(f'<file><url>{name}</url>{more}<lane id="a"/></file>\n' for name, more in files.items())
    return f"""<?xml version="1.0" encoding="UTF-8"?>
<metadata xmlns="http://www.ion.org/standards/sdrwg/schema/metadata.xsd">
<lane id="a"><system id="s"/><block>{block}<chunk>{chunk}<lump>{lump}{described}</lump></chunk></block></lane>
<system id="s"><freqbase format="MHz">{RATE_HZ / 1e6}</freqbase></system>
<band id="b">{band}</band>
{listed}</metadata>"""


def ion_stream(bits, packed_bits, form, encoding, more=""):
    numbers = f"<quantization>{bits}</quantization><packedbits>{packed_bits}</packedbits>"
    return f"{numbers}<format>{form}</format><encoding>{encoding}</encoding>{more}"


def ion(x):
    """Two antennas, in blocks with a header and a footer, in two files that part within a block."""
    fields = np.hstack([codes(x[:, ::-1] * [-1, 1], SIGN_MAGNITUDE), codes(x[::-1], TWOS_ODD)])
    payload = np.frombuffer(packed(fields, 2), np.uint8).reshape(-1, 2)[:, ::-1].reshape(-1, 500)
    data = np.pad(payload, ((0, 0), (6, 2)), constant_values=0x55).tobytes()
    streams = {"roof": ion_stream(2, 4, "QnI", "SMA"), "mast": ion_stream(2, 4, "IQ", "TCA")}
    block = "<cycles>250</cycles><sizeheader>6</sizeheader><sizefooter>2</sizefooter>"
    files = {"a.dat": "<offset>3</offset>", "b.dat": "<offset>407</offset>"}
    text = ion_text(streams, files, block, "<sizeword>2</sizeword><endian>Little</endian>")
    return {"a.dat": b"old" + data[: 508 * 9 + 101], "b.dat": data[508 * 9 + 101 :], "x.sdrx": text}


def tag_text(form, los_mhz):
    parts = ",".join("2" for _ in los_mhz)
    return (
        f"PROG = Pocket SDR\nTIME = 2025/06/01 00:00:18.500\nFMT  = {form}\nF_S  = {RATE_HZ / 1e6:g}\n"
        f"F_LO = {','.join(map(str, los_mhz))}\nIQ   = {parts}\nBITS = {parts}\n"
    )


def pocketsdr_raw16(x):
    fields = np.zeros((len(x), 8), dtype=np.uint8)
    fields[:, 4:6] = codes(x * [1, -1], SIGN_MAGNITUDE)
    return {
        "x.bin": packed(fields, 2, lowest_first=True),
        "x.bin.tag": tag_text("RAW16", [1602, 1227.6, 1575, 1278.75]),
    }


def wav(x, kind=b"RIFF", claimed=None, auxi=True, name="x.wav"):
    data = (x.astype("<i2") * 1000).tobytes()
    chunks = [(b"ds64", struct.pack("<QQQI", 0, len(data), 0, 0))] * (kind == b"RF64")
    chunks += [(b"JUNK", b"odd"), (b"fmt ", struct.pack("<HHIIHH", 1, 2, RATE_HZ, 4 * RATE_HZ, 4, 16))]
    chunks += [(b"auxi", struct.pack("<8H16xI32x", 2025, 6, 0, 1, 0, 0, 0, 500, CENTER_HZ))] * auxi
    head = b"".join(
        tag + struct.pack("<I", len(body)) + body + b"\0" * (len(body) % 2) for tag, body in chunks
    )
    size = 0xFFFFFFFF if kind == b"RF64" else len(data) if claimed is None else claimed
    tail = b"LIST\4\0\0\0INFO" * (claimed is None)
    return {name: kind + b"\0\0\0\0WAVE" + head + b"data" + struct.pack("<I", size) + data + tail}


def labsat(x):
    """Three bits and two channels: five instants to a word, after four spare bits."""
    fields = np.hstack([np.zeros_like(x, dtype=np.uint8), codes(x, {1: 0, 3: 2, -3: 5, -1: 7})]).reshape(
        -1, 20
    )
    bits = (fields[..., None] >> np.array([2, 1, 0], dtype=np.uint8) & 1).reshape(-1, 60)
    words = np.packbits(np.pad(bits, ((0, 0), (4, 0)), constant_values=1), axis=1)[:, ::-1]
    ini = f"[config]\nOSC=OCXO\nSMP={RATE_HZ}\nQUA=3\nCHN=2\nSFT=12\n"
    ini += f"[channel A]\nCFA=1227600000\nBWA=4000000\n[channel B]\nCFB={CENTER_HZ}\nBWB=4000000\n"
    return {"x.LS3W": words.tobytes(), "x.ini": ini}


def zipped(files):
    """As the Finder makes it."""
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("folder/", b"")
        for name, data in files.items():
            archive.writestr(f"__MACOSX/folder/._{name}", b"\0\5\x16\7")
            archive.writestr(f"folder/{name}", data)
    return buffer.getvalue()


def tarred(files):
    with tarfile.open(fileobj=(buffer := io.BytesIO()), mode="w") as archive:
        for name, data in files.items():
            (info := tarfile.TarInfo(f"./{name}")).size = len(data)
            archive.addfile(info, io.BytesIO(data.encode() if isinstance(data, str) else data))
    return buffer.getvalue()


def sdriq(x, bits=16, stamp=1_748_736_000_500):
    head = struct.pack("<IQQII", RATE_HZ, CENTER_HZ, stamp, bits, 0)
    return head + struct.pack("<I", zlib.crc32(head)) + x.astype("<i2" if bits == 16 else "<i4").tobytes()


def pmt_dictionary(link=b"\x09", **values):
    """GNU Radio 3.7 links the pairs with 7, and later versions with 9."""
    pairs = (
        link + b"\7\2" + struct.pack(">H", len(key)) + key.encode() + value for key, value in values.items()
    )
    return b"".join(pairs) + b"\6"


def gnuradio_header(first_sample, size, center_hz=CENTER_HZ, link=b"\x09"):
    extras = pmt_dictionary(link, rx_freq=struct.pack(">Bd", 4, center_hz), note=b"\2\0\2hi")
    fixed = pmt_dictionary(
        link,
        strt=struct.pack(">BQ", 11, 149 + len(extras)),
        bytes=struct.pack(">BQ", 11, size),
        rx_time=struct.pack(">BIBQBd", 12, 2, 11, 1_748_736_000, 4, 0.5 + first_sample / RATE_HZ),
        cplx=b"\0",
        type=struct.pack(">Bi", 3, 5),
        size=struct.pack(">Bi", 3, 8),
        rx_rate=struct.pack(">Bd", 4, RATE_HZ),
        version=struct.pack(">Bi", 3, 0),
    )
    assert len(fixed) == 149
    return fixed + extras


def gnuradio(x, detached=False, is_closed=True, link=b"\x09"):
    step = len(x) * 3 // 10
    stretches = {first: x[first : first + step].astype("<f4").tobytes() for first in range(0, len(x), step)}
    headers = [
        gnuradio_header(first, len(data) * (is_closed or first + step < len(x)), link=link)
        for first, data in stretches.items()
    ]
    if detached:
        return {"x.dat": b"".join(stretches.values()), "x.dat.hdr": b"".join(headers)}
    return {"x.dat": b"".join(head + data for head, data in zip(headers, stretches.values(), strict=True))}


SELF_DESCRIBING = {
    "sigmf": lambda x: {"x.sigmf-data": x.tobytes(), "x.sigmf-meta": sigmf_text()},
    "sigmf captures": sigmf_captures,
    "sigmf tar": lambda x: sigmf_archive(x, ""),
    "sigmf gz": lambda x: sigmf_archive(x, ".gz"),
    "sigmf zip": lambda x: sigmf_archive(x, ".zip"),
    "ion": ion,
    "pocketsdr int8x2": lambda x: {
        "x.bin": (x * np.int8([1, -1])).tobytes(),
        "x.bin.tag": tag_text("INT8X2", [1575]),
    },
    "pocketsdr raw16": pocketsdr_raw16,
    "wav": wav,
    "wav of a wrong length": lambda x: wav(x, claimed=4000, auxi=False, name="x_1575000kHz_IQ.wav"),
    "rf64": lambda x: wav(x, b"RF64"),
    "labsat": labsat,
    "sigmf from the finder": lambda x: {"x.zip": zipped(SELF_DESCRIBING["sigmf"](x))},
    "sigmf in a tar file": lambda x: {"x.backup": tarred(SELF_DESCRIBING["sigmf"](x))},
    "sdrangel": lambda x: {"x.sdriq": sdriq(x)},
    "sdrangel of 24 bits": lambda x: {"x.bin": sdriq(x, 24, 1_748_736_000)},
    "gnu radio": gnuradio,
    "gnu radio 3.7, never closed": lambda x: gnuradio(x, is_closed=False, link=b"\7"),
    "gnu radio, detached": lambda x: gnuradio(x, detached=True),
}

BY_FORMAT = {
    "gr_complex": lambda x: x.astype("<f4").tobytes(),
    "ishort": lambda x: x.astype("<i2").tobytes(),
    "Two_Bit_Packed_File_Signal_Source:iq": lambda x: packed(codes(x, TWOS_ODD), 2, lowest_first=True),
    "two_bit_packed:qi:big_endian_bytes": lambda x: packed(codes(x[:, ::-1], TWOS_ODD), 2),
    "two_bit_packed:iq:short": lambda x: (
        np.frombuffer(packed(codes(x, TWOS_ODD), 2, lowest_first=True), "<u2").astype(">u2").tobytes()
    ),
    "two_bit_cpx": lambda x: packed(codes(x, TWOS_ODD), 2),
    "four_bit_cpx": lambda x: packed(codes(x, {1: 0, 3: 1, -3: 14, -1: 15}), 4, lowest_first=True),
}


def write(folder, files):
    for name, content in files.items():
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return [folder / name for name in files]
