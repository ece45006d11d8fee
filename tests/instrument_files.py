"""Writes small files in the formats of instruments, for which there is no permissive writer."""

import struct
from xml.sax.saxutils import quoteattr

import imagecodecs
import numpy as np

CZI_TYPES = {("uint8", 1): 0, ("uint16", 1): 1, ("float32", 1): 2, ("uint8", 3): 3}


def czi_xml(dimensions="", **metres):
    items = "".join(f'<Distance Id="{a}"><Value>{m}</Value></Distance>' for a, m in metres.items())
    return (
        f"<ImageDocument><Metadata><Scaling><Items>{items}</Items></Scaling><Information><Image>"
        f"<Dimensions>{dimensions}</Dimensions></Image></Information></Metadata></ImageDocument>"
    )


def _segment(kind, content):
    return struct.pack("<16sqq", b"ZISRAW" + kind, len(content), len(content)) + content


def _czi_encoded(pixels, compression):
    raw = np.ascontiguousarray(pixels[..., ::-1] if pixels.ndim == 3 else pixels)
    if compression == 4:
        return imagecodecs.jpegxr_encode(pixels, level=1.0)
    if compression == 6:
        unzipped = raw.view(np.uint8).reshape(-1, 2).T.tobytes()
        return b"\x03\x01\x01" + imagecodecs.zstd_encode(unzipped)
    encoders = {0: bytes, 2: imagecodecs.lzw_encode, 5: imagecodecs.zstd_encode}
    return encoders[compression](raw.tobytes())


def write_czi(path, blocks, xml=None, compression=0, times=()):
    """Each block is its pixels and its starts by letter, with "zoom" for those of a pyramid."""
    body, entries = bytearray(512), []
    for pixels, given in blocks:
        starts = {"X": 0, "Y": 0} | given
        zoom, stored = starts.pop("zoom", 1), {"X": pixels.shape[1], "Y": pixels.shape[0]}
        kind = CZI_TYPES[pixels.dtype.name, np.atleast_3d(pixels).shape[2]]
        entry = struct.pack("<2siqiiB5xi", b"DV", kind, len(body), 0, compression, 0, len(starts))
        for letter, start in starts.items():
            size = round(stored[letter] * zoom) if letter in stored else 1
            entry += struct.pack("<4siifi", letter.encode(), start, size, 0, stored.get(letter, 1))
        entries.append(entry)
        data = _czi_encoded(pixels, compression)
        head = struct.pack("<iiq", 0, 0, len(data)) + entry
        body += _segment(b"SUBBLOCK", head.ljust(256, b"\0") + data)
    stamps = struct.pack(f"<ii{len(times)}d", 0, len(times), *times)
    listed = struct.pack("<2s10xq20x8s80s", b"A1", len(body), b"CZTIMS", b"TimeStamps")
    body += _segment(b"ATTACH", struct.pack("<i12x240s", len(stamps), listed) + stamps)
    text, places = (xml or czi_xml(X=5e-7, Y=5e-7, Z=2e-6)).encode(), []
    for kind, content in (
        (b"DIRECTORY", struct.pack("<i124x", len(entries)) + b"".join(entries)),
        (b"METADATA", struct.pack("<i252x", len(text)) + text),
        (b"ATTDIR", struct.pack("<i252x", 1) + listed),
    ):
        places.append(len(body))
        body += _segment(kind, content)
    body[:112] = _segment(b"FILE", struct.pack("<i44xiqq4xq", 1, 0, *places))
    path.write_bytes(body)
    return path


def lif_image(name, data, axes, steps, channels=None, extra="", times=(), declared=None):
    """``axes`` has Leica's number for each axis of the data, and 0 for its channels."""
    data = np.ascontiguousarray(data)
    sizes, strides = (dict(zip(axes, one, strict=True)) for one in (data.shape, data.strides))
    described = "".join(
        f'<ChannelDescription DataType="0" ChannelTag="{tag}" Resolution="{8 * data.itemsize}" '
        f'LUTName="{lut}" BytesInc="{index * strides.get(0, 0)}"/>'
        for index, (tag, lut) in enumerate(channels or [(0, "Gray")])
    )
    dimensions = "".join(
        f'<DimensionDescription DimID="{axis}" NumberOfElements="{size}" Origin="5e-7" '
        f'Length="{steps.get(axis, 0) * (size - 1)}" Unit="{"s" if axis == 4 else "m"}" '
        f'BytesInc="{strides[axis]}"/>'
        for axis, size in (sizes | (declared or {})).items()
        if axis
    )
    stamps = " ".join(f"{132 * 10**15 + round(time * 1e7):x}" for time in times)
    xml = (
        f"<Element Name={quoteattr(name)}><Data><Image><ImageDescription><Channels>{described}"
        f"</Channels><Dimensions>{dimensions}</Dimensions></ImageDescription>{extra}"
        f'<TimeStampList>{stamps}</TimeStampList></Image></Data><Memory Size="{data.nbytes}" '
        'MemoryBlockID="BLOCK"/></Element>'
    )
    return xml, data.tobytes()


def write_lif(path, *images):
    elements = "".join(xml.replace("BLOCK", f"Block_{n}") for n, (xml, _) in enumerate(images))
    xml = (
        '<LMSDataContainerHeader Version="2"><Element Name="project"><Children>'
        f"{elements}</Children></Element></LMSDataContainerHeader>"
    )
    content = struct.pack("<IIBI", 112, 2 * len(xml) + 5, 42, len(xml)) + xml.encode("utf-16-le")
    for index, (_, pixels) in enumerate(images):
        name = f"Block_{index}"
        content += struct.pack("<IIBQBI", 112, 0, 42, len(pixels), 42, len(name))
        content += name.encode("utf-16-le") + pixels
    path.write_bytes(content)
    return path


def write_dm(path, data, dimensions, kind, shape=None):
    """An image after its thumbnail. ``dimensions`` has a scale and a unit for each, x first."""
    version = int(path.suffix[-1])

    def counts(*values):
        return struct.pack(f">{len(values)}{'Q' if version == 4 else 'I'}", *values)

    def encoded(value):
        if isinstance(value, dict | list):
            tags = value.items() if isinstance(value, dict) else [("", one) for one in value]
            parts = [b"\0\1" + counts(len(value))]
            for label, one in tags:
                content = encoded(one)
                parts.append(
                    struct.pack(">BH", 20 if isinstance(one, dict | list) else 21, len(label))
                )
                parts += [label.encode(), counts(len(content)) * (version == 4), content]
            return b"".join(parts)
        if isinstance(value, str):
            return b"%%%%" + counts(3, 20, 4, len(value)) + value.encode("utf-16-le")
        if isinstance(value, bytes):
            return b"%%%%" + counts(3, 20, 10, len(value)) + value
        if isinstance(value, tuple):
            return b"%%%%" + counts(7, 15, 0, 2, 0, 6, 0, 6) + struct.pack("<2f", *value)
        code, letter = (6, "f") if isinstance(value, float) else (5, "I")
        return b"%%%%" + counts(1, code) + struct.pack(f"<{letter}", value)

    def image(pixels, kind, sides, calibrated):
        steps = [{"Origin": 0.0, "Scale": scale, "Units": unit} for scale, unit in calibrated]
        fields = {"Calibrations": {"Dimension": steps}, "Data": pixels, "DataType": kind}
        return {"ImageData": fields | {"Dimensions": list(sides)[::-1]}, "Name": "picture"}

    listed = [image(bytes(16), 23, (2, 2), [])]
    listed.append(image(data.tobytes(), kind, shape or data.shape, dimensions))
    tree = encoded({"Size": (1, 2), "ImageList": listed, "Thumbnails": [{"ImageIndex": 0}]})
    path.write_bytes(struct.pack(">I", version) + counts(len(tree)) + struct.pack(">I", 1) + tree)
    return path


def write_compound_file(path, streams):
    """An OLE file with sectors of 4,096 bytes, no storages and no short streams."""
    end, free = 0xFFFFFFFE, 0xFFFFFFFF
    table, sectors = [0xFFFFFFFD], bytearray()

    def stored(content):
        first, count = len(table), -(-len(content) // 4096)
        table.extend([*range(first + 1, first + count), end])
        sectors.extend(content.ljust(count * 4096, b"\0"))
        return first

    def entry(name, kind, right, child, first, size):
        text = (name + "\0").encode("utf-16-le")
        return struct.pack(
            "<64sHBBIII36xIQ", text, len(text), kind, 1, free, right, child, first, size
        )

    entries = [entry("Root Entry", 5, free, 1, end, 0)]
    for index, (name, content) in enumerate(streams.items(), 1):
        right = index + 1 if index < len(streams) else free
        entries.append(entry(name, 2, right, free, stored(content), len(content)))
    directory = stored(b"".join(entries))
    head = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + struct.pack(
        "<16x5H6x10I", 62, 4, 0xFFFE, 12, 6, 1, 1, directory, 0, 0, end, 0, end, 0, 0
    )
    table += [free] * (1024 - len(table))
    path.write_bytes(head.ljust(4096, b"\0") + struct.pack("<1024I", *table) + sectors)
    return path
