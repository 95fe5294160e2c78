"""FFmpeg frames in, the same kind out."""

from fractions import Fraction

import av
import numpy as np
import pytest

import unhaze
from support import scenes
from unhaze.engine.frames import BT601, BT709, as_picture, colour_of
from unhaze_kernels.render.plain import read_rgb, write_rgb


def frame_of(rgb, pixel_format, **conversion):
    return av.VideoFrame.from_ndarray(rgb, "rgb24").reformat(format=pixel_format, **conversion)


@pytest.mark.parametrize(
    "pixel_format",
    ["yuv420p", "yuvj422p", "yuv444p", "yuv420p10le", "nv12", "yuyv422", "bgr24", "bgra", "gbrp"],
)
def test_any_format_gives_the_rgb_paths_picture(pixel_format):
    frame = frame_of(scenes.veiled(), pixel_format)
    frame.pts, frame.time_base = 7, Fraction(1, 25)
    before = [bytes(plane) for plane in frame.planes]
    result = unhaze.Restorer().process(frame)
    assert (result.format.name, result.pts, result.time_base) == (pixel_format, 7, Fraction(1, 25))
    assert [bytes(plane) for plane in frame.planes] == before
    expected = unhaze.restore(frame.to_ndarray(format="rgb24"))
    assert scenes.psnr(result.to_ndarray(format="rgb24"), expected) > 33


@pytest.mark.parametrize(("name", "code"), [("itu601", 6), ("itu709", 1), ("bt2020", 9)])
@pytest.mark.parametrize("full_range", [False, True])
def test_the_matrix_and_the_range_are_honoured(name, code, full_range):
    bars = np.array(list(np.ndindex(2, 2, 2)), np.uint8)[None].repeat(8, 0).repeat(8, 1) * 191
    frame = frame_of(bars, "yuv444p", dst_colorspace=name, dst_color_range=1 + full_range)
    frame.colorspace, frame.color_range = code, 1 + full_range
    assert read_rgb(as_picture(frame)) * 255 == pytest.approx(bars, abs=2.5)
    result = unhaze.Restorer().process(frame)
    assert (result.colorspace, result.color_range) == (code, 1 + full_range)


def test_untagged_frames_are_read_as_players_read_them():
    assert colour_of(av.VideoFrame(720, 576, "yuv420p")) == (BT601, False)
    assert colour_of(av.VideoFrame(1280, 720, "yuv420p")) == (BT709, False)
    assert colour_of(av.VideoFrame(1280, 720, "yuvj420p")) == (BT601, True)


@pytest.mark.parametrize("pixel_format", ["rgba", "argb", "yuva420p"])
def test_alpha_is_kept(pixel_format):
    alpha = scenes.clear()[..., 0]
    frame = av.VideoFrame.from_ndarray(np.dstack([scenes.veiled(), alpha]), "rgba")
    frame = frame.reformat(format=pixel_format)
    before, after = (f.to_ndarray(format="rgba") for f in (frame, unhaze.Restorer().process(frame)))
    assert (after[..., 3] == before[..., 3]).all()
    assert scenes.psnr(after[..., 3], alpha) > 45


def test_rows_that_run_backwards_in_memory():
    upright = frame_of(scenes.veiled(), "yuv420p")
    graph = av.filter.Graph()
    source = graph.add_buffer(width=320, height=214, format="yuv420p", time_base=Fraction(1, 25))
    graph.link_nodes(source, graph.add("vflip"), graph.add("buffersink")).configure()
    graph.push(upright)
    flipped = graph.pull()
    assert flipped.planes[0].line_size < 0
    result = unhaze.Restorer(strength=0).process(flipped)
    assert (result.to_ndarray()[:214] == upright.to_ndarray()[:214][::-1]).all()


def test_ten_bits_stay_ten_bits():
    frame = frame_of(scenes.veiled(), "yuv420p10le")
    luma = as_picture(unhaze.Restorer().process(frame)).visible()[0]
    assert np.bincount(luma.ravel() % 4).min() > luma.size / 5


@pytest.mark.parametrize("transfer", [16, 18])
def test_hdr_is_restored_as_its_sdr_twin_and_keeps_its_highlights(transfer):
    frame = frame_of(np.zeros((*scenes.SHAPE, 3), np.uint8), "yuv420p10le")
    frame.colorspace, frame.color_trc = 9, transfer
    picture = as_picture(frame)
    write_rgb(scenes.veiled() / np.float32(255), picture, picture)
    picture.planes[0][:2, :2] = 900
    result = unhaze.Restorer().process(frame)
    assert result.color_trc == transfer
    assert scenes.psnr(read_rgb(as_picture(result)) * 255, unhaze.restore(scenes.veiled())) > 33
    assert as_picture(result).planes[0][0, 0] == pytest.approx(900, abs=12)


def test_the_size_may_change_between_frames():
    restorer = unhaze.Restorer()
    for picture in (scenes.veiled(), scenes.veiled()[:101, :77], scenes.veiled()):
        frame = frame_of(picture, "yuv420p")
        expected = unhaze.Restorer().process(frame).to_ndarray(format="rgb24")
        assert (restorer.process(frame).to_ndarray(format="rgb24") == expected).all()


def test_a_mosaic_comes_back_as_rgb():
    mosaic = av.VideoFrame(64, 32, "bayer_rggb8")
    mosaic.planes[0].update(bytes([90]) * mosaic.planes[0].buffer_size)
    result = unhaze.Restorer(strength=0).process(mosaic)
    assert result.format.name == "rgb24"
    assert (result.to_ndarray() == 90).all()
