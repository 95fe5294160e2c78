"""Draw the README's picture: python demo_videos/draw_before_after.py [PICTURE]"""

import sys
from itertools import islice
from pathlib import Path

import av
from PIL import Image, ImageDraw, ImageFont

import unhaze

HERE = Path(__file__).parent
CLIPS = {"underwater": "real water", "fog": "simulated fog", "sandstorm": "simulated sand"}
FRAME = 45
WIDTH, HEIGHT, GAP = 640, 360, 6


def before_and_after(clip: Path) -> list[Image.Image]:
    """Play the clip up to `FRAME` with no options, as `unhaze restore` would."""
    restorer = unhaze.Restorer()
    with av.open(clip) as container:
        for frame in islice(container.decode(video=0), FRAME):
            pair = frame, restorer.process(frame, frame.time)
    return [Image.fromarray(each.to_ndarray(format="rgb24")) for each in pair]


def labelled(picture: Image.Image, text: str) -> Image.Image:
    tile = picture.resize((WIDTH, HEIGHT), Image.Resampling.LANCZOS)
    pen, font = ImageDraw.Draw(tile, "RGBA"), ImageFont.load_default(22)
    right = 38 + pen.textlength(text, font)
    pen.rounded_rectangle((12, HEIGHT - 48, right, HEIGHT - 12), 8, fill=(10, 14, 18, 190))
    pen.text((25, HEIGHT - 30), text, font=font, fill="white", anchor="lm")
    return tile


def main() -> None:
    target = (
        Path(sys.argv[1]) if len(sys.argv) > 1 else HERE.parent / "docs/images/before-after.jpg"
    )
    sheet = Image.new("RGB", (len(CLIPS) * (WIDTH + GAP) - GAP, 2 * HEIGHT + GAP), "white")
    for column, (name, medium) in enumerate(CLIPS.items()):
        before, after = before_and_after(HERE / f"{name}.mp4")
        sheet.paste(labelled(before, medium), (column * (WIDTH + GAP), 0))
        sheet.paste(labelled(after, "restored"), (column * (WIDTH + GAP), HEIGHT + GAP))
    target.parent.mkdir(parents=True, exist_ok=True)
    sheet.save(target, quality=86, optimize=True, progressive=True)
    print(target)


if __name__ == "__main__":
    main()
