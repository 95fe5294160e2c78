"""A source is known by its content."""

import hashlib

import pytest

from unhaze import UnhazeError
from unhaze.media.identity import SourceIdentity, identify

CONTENT = bytes(range(251)) * 1000


def identity_of(path, content):
    path.write_bytes(content)
    return identify(path)


@pytest.mark.parametrize("size", [1, 40_000, len(CONTENT)])
def test_the_checksum_is_the_one_that_stored_edits_hold(tmp_path, size):
    content = CONTENT[:size]
    expected = hashlib.sha256(content[:32_768] + content[-32_768:]).hexdigest()[:16]
    assert identity_of(tmp_path / "a", content) == SourceIdentity(size, expected)


def test_a_copy_is_the_same_source_and_a_namesake_is_not(tmp_path):
    original = identity_of(tmp_path / "a.mp4", CONTENT)
    assert identity_of(tmp_path / "renamed.mp4", CONTENT) == original
    longer = CONTENT[:100_000] + b"x" + CONTENT[100_000:]
    for other in (b"x" + CONTENT[1:], CONTENT[:-1] + b"x", longer):
        assert identity_of(tmp_path / "a.mp4", other) != original


def test_a_file_that_is_gone_is_named(tmp_path):
    with pytest.raises(UnhazeError, match=r"a\.mp4: no such file"):
        identify(tmp_path / "a.mp4")
