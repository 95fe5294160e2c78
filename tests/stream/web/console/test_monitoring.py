"""`/health` and `/metrics` of a single live run."""

import json
from contextlib import closing

from support.console_rig import Rig
from support.live_peers import free_port, wait_for
from support.service_rig import metrics_at
from unhaze.live.sinks.choose import open_sender
from unhaze.live.sinks.recording import Recording


def test_they_follow_the_signal_and_the_outputs(limits, tmp_path):
    with closing(Rig(sending=False)) as rig:

        def problems():
            code, body = rig.ask("/health")
            found = json.loads(body)
            assert (code, found["healthy"]) == ((503, False) if found["problems"] else (200, True))
            return found["problems"]

        assert problems() == {"unhaze": ["no video has come yet"]}
        rig.session.add_sink(Recording(tmp_path / "a.mp4"))
        rig.sender.start()
        wait_for(lambda: not problems())
        found = {key[0]: value for key, value in metrics_at(rig.port).items() if key[1] == "unhaze"}
        assert found["unhaze_signal"] == found["unhaze_healthy"] == 1
        assert found["unhaze_frames_total"] >= found["unhaze_restored_frames_total"] > 0
        assert found["unhaze_delay_seconds"] >= 0 and found["unhaze_disk_free_bytes"] > 0
        assert 0 <= found["unhaze_haze"] <= 1 and "unhaze_dropped_frames_total" in found
        rig.session.add_sink(open_sender(f"rtsp://127.0.0.1:{free_port()}/a", None, None, print))
        wait_for(problems)
        assert problems()["unhaze"][0].startswith("cannot send to rtsp://")
