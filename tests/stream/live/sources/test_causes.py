from threading import Event

import av
import pytest

from support.live_peers import HOST, free_port
from unhaze.live.feed import cause_without_url
from unhaze.live.sources.server import ServerFeed


@pytest.mark.parametrize("scheme", ["rtsp", "rtmp", "http"])
def test_a_camera_that_is_not_there_is_named_in_words(scheme):
    with pytest.raises(av.FFmpegError) as caught:
        next(ServerFeed(f"{scheme}://{HOST}:{free_port()}/video").units(Event()))
    assert cause_without_url(caught.value) in ("connection refused", "no answer")


@pytest.mark.parametrize(
    ("number", "cause"),
    [(138, "no answer"), (107, "connection refused"), (10065, "no route to host")],
)
def test_windows_numbers_are_not_taken_for_a_refusal_of_the_sound(monkeypatch, number, cause):
    tries = []

    def fail(url, container_options, **_):
        tries.append(container_options["allowed_media_types"])
        raise av.error.UndefinedError(number, f"Error number -{number} occurred", url)

    monkeypatch.setattr(av, "open", fail)
    with pytest.raises(av.FFmpegError) as caught:
        next(ServerFeed(f"rtsp://{HOST}/video").units(Event()))
    assert cause_without_url(caught.value) == cause
    assert tries == ["video+audio"]
