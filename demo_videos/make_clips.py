"""Make the demo clips: python demo_videos/make_clips.py [FOLDER]"""

import sys
from pathlib import Path

import av
import numpy as np
from av.video.reformatter import ColorRange, Colorspace
from medium import MEDIA, Weather
from scene import HEIGHT, WIDTH, Scene, to_srgb
from sound import RATE, ambience

SECONDS, FPS = 5, 30
BT709 = 1
# The ceiling keeps the four clips near 4 MB together.
X264 = {"crf": "17", "preset": "slow", "maxrate": "1500k", "bufsize": "1500k", "g": "150"}
PHOTOGRAPHS = {"clear": "trail", "fog": "trail", "underwater": "coral", "sandstorm": "camels"}
CREDITS = {
    "trail": "Aitzol Berasategi, CC BY 4.0",
    "coral": "Pseudopanax, public domain",
    "camels": "Alexandr Frolov, CC BY-SA 4.0",
}


def make_clip(name: str, path: Path) -> None:
    photograph = PHOTOGRAPHS[name]
    scene, weather = Scene(photograph), Weather(MEDIA[name])
    with av.open(path, "w", options={"movflags": "faststart"}) as container:
        container.metadata["comment"] = f"Simulated from a photograph by {CREDITS[photograph]}"
        video = container.add_stream("libx264", rate=FPS, options=X264)
        video.width, video.height, video.pix_fmt = WIDTH, HEIGHT, "yuv420p"
        tags = video.codec_context
        tags.colorspace = tags.color_primaries = tags.color_trc = BT709
        tags.color_range = ColorRange.MPEG
        audio = container.add_stream("aac", rate=RATE, layout="stereo")
        audio.bit_rate = 64_000

        sound = av.AudioFrame.from_ndarray(ambience(name, SECONDS), format="fltp", layout="stereo")
        sound.sample_rate, sound.pts = RATE, 0
        container.mux([*audio.encode(sound), *audio.encode(None)])

        for index in range(SECONDS * FPS):
            phase = index / (SECONDS * FPS)
            levels = np.rint(255 * to_srgb(weather.film(*scene.view(phase), phase)))
            frame = av.VideoFrame.from_ndarray(levels.astype(np.uint8), format="rgb24").reformat(
                format="yuv420p", dst_colorspace=Colorspace.ITU709, dst_color_range=ColorRange.MPEG
            )
            frame.pts = index
            container.mux(video.encode(frame))
        container.mux(video.encode(None))


def main() -> None:
    folder = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent
    folder.mkdir(parents=True, exist_ok=True)
    for name in MEDIA:
        path = folder / f"{name}.mp4"
        make_clip(name, path)
        print(f"{path}: {path.stat().st_size / 1e6:.2f} MB")


if __name__ == "__main__":
    main()
