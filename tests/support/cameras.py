"""Build the pieces of cameras' files from their specifications, and read them back by ExifTool."""

import io
import json
import shutil
import struct
import subprocess

import pytest
from PIL import Image

needs_exiftool = pytest.mark.skipif(not shutil.which("exiftool"), reason="needs exiftool")


def exiftool(path, *options):
    """Tags by "Group:Name"."""
    command = ["exiftool", "-json", "-G1", "-a", "-n", *options, path]
    return json.loads(subprocess.run(command, capture_output=True).stdout)[0]


def extracted(path, tag):
    return subprocess.check_output(["exiftool", "-b", f"-{tag}", path])


def tagged(path, *assignments):
    subprocess.run(["exiftool", "-q", "-overwrite_original", *assignments, path], check=True)
    return path


def box(kind, *parts):
    return struct.pack(">I", 8 + sum(map(len, parts))) + kind + b"".join(parts)


def with_boxes(path, inside=b"", after=b""):
    """In place of the user data that ends an index which FFmpeg left at the file's end."""
    data = path.read_bytes()
    start, end = data.rindex(b"moov") - 4, data.rindex(b"udta") - 4
    path.write_bytes(data[:start] + box(b"moov", data[start + 8 : end], inside) + after)
    return path


def segment(marker, data):
    return bytes([0xFF, marker]) + struct.pack(">H", len(data) + 2) + data


def jpeg(pixels, *segments, **options):
    file = io.BytesIO()
    Image.fromarray(pixels).save(file, "JPEG", **options)
    data = file.getvalue()
    return data[:20] + b"".join(segments) + data[20:]


def multi_picture(first, *others):
    """A JPEG, with further ones as (type, JPEG) behind a little-endian MPF index."""
    count = 1 + len(others)
    table = b"II*\0" + struct.pack("<IH", 8, 3) + struct.pack("<HHI4s", 0xB000, 7, 4, b"0100")
    table += struct.pack("<HHIIHHIII", 0xB001, 4, 1, count, 0xB002, 7, 16 * count, 50, 0)
    end = len(first) + 8 + len(table) + 16 * count
    table += struct.pack("<III4x", 0x030000, end, 0)
    for kind, data in others:
        table += struct.pack("<III4x", kind, len(data), end - 28)
        end += len(data)
    index = segment(0xE2, b"MPF\0" + table)
    return first[:20] + index + first[20:] + b"".join(data for _, data in others)
