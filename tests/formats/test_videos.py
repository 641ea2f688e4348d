"""A video gives exactly the frame that is asked for, at its time, or says why not."""

from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import rsa
from rsa.formats.images.frames import Frames
from rsa.formats.images.video import inventory, reader
from rsa.formats.images.video.complaints import CAN_CATCH
from rsa.formats.images.video.decoder import Decoder
from tests.formats.video_files import number_in, numbered, write_video

FIXTURES = Path(__file__).parents[1] / "fixtures" / "videos"


def said(frames, code):
    return " ".join(note.message for note in frames.timeline.notes if note.code == code)


def shown(frames, order=None):
    """The number that each frame of the first view shows, or None for one that fails."""
    found = []
    for index in range(frames.count) if order is None else order:
        try:
            found.append(number_in(frames.read(index)[0]))
        except rsa.MeasurementError:
            found.append(None)
    return found


@pytest.mark.parametrize(
    ("codec", "suffix", "lossy"),
    [("MJPG", ".avi", "Motion JPEG"), ("mp4v", ".mp4", "MPEG-4"), ("FFV1", ".mkv", ""), ("", ".avi", "")],
)
def test_each_codec_gives_its_frames_times_and_loss(tmp_path, capfd, codec, suffix, lossy):
    frames = Frames([write_video(tmp_path / "view", numbered(12), codec, 300, suffix)])
    assert shown(frames) == list(range(12))
    assert frames.timeline.times_s == pytest.approx(np.arange(12) / 300)  # though Matroska rounds to milliseconds
    assert frames.timeline.moments == tuple(range(12))
    if lossy:
        assert lossy in said(frames, "lossy-image")
    else:
        assert not said(frames, "lossy-image") and np.array_equal(frames.read(5)[0].pixels, numbered(12)[5])
    assert capfd.readouterr() == ("", "")


def test_any_order_gives_the_right_frames_and_dropped_ones_keep_their_places(monkeypatch):
    monkeypatch.setattr(reader, "_MOST_KEPT", 4)
    frames = Frames([FIXTURES / "dropped.mp4"])
    order = [*np.random.default_rng(0).permutation(90).tolist()[:30], *range(89, -1, -1)]
    assert shown(frames, order) == [None if 40 <= index <= 42 else index for index in order]
    assert frames.timeline.times_s == pytest.approx(np.arange(90) / 50)


def test_a_decoders_delay_is_not_taken_for_lost_frames():
    frames = Frames([FIXTURES / "reordered.avi"])
    assert shown(frames, range(frames.count)[::-1]) == list(range(40))[::-1]
    assert frames.timeline.times_s == pytest.approx(np.arange(40) / 50)


def test_a_frame_is_decoded_once_forwards_and_hardly_more_backwards(tmp_path, monkeypatch):
    monkeypatch.setattr(reader, "_MOST_KEPT", 16)
    video, decoded, decode = reader.Video(write_video(tmp_path / "v", numbered(120), "mp4v")), [], Decoder.next
    monkeypatch.setattr(Decoder, "next", lambda self: decoded.append(1) or decode(self))
    for order, most in ((range(120), 120), (range(119, -1, -1), 160)):
        decoded.clear()
        for index in order:
            video.pixels(index)
        assert len(decoded) <= most and len(video._kept) <= 16


def test_depth_range_and_turn(tmp_path):
    deep = numbered(3, np.uint16)
    assert np.array_equal(Frames([write_video(tmp_path / "v", deep, "FFV1")]).read(2)[0].pixels, deep[2])
    assert "12 bits" in said(Frames([FIXTURES / "twelve-bits.mkv"]), "lossy-image")
    turned = Frames([FIXTURES / "turned.mov"])  # stored on its side, with a limited range
    assert np.abs(turned.read(2)[0].pixels - numbered(3)[2]).mean() < 3
    assert "turned by 270" in said(turned, "frame-order")


def test_a_coloured_frame_fails_alone(tmp_path):
    pictures = numbered(5)[..., None].repeat(3, axis=3)
    pictures[0, :, :32, 2] = 255
    assert shown(Frames([write_video(tmp_path / "v", pictures, "FFV1")])) == [None, 1, 2, 3, 4]


@pytest.mark.parametrize("name", ["knä 膝.avi", "frame%d.png", "run#2", "concat:a|b.avi", "list.m3u8"])
def test_a_name_is_only_a_name(tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    try:
        write_video(tmp_path / name, numbered(3), "MJPG")
    except (OSError, UnicodeError):
        pytest.skip("this system does not allow the name")
    assert shown(Frames([name])) == [0, 1, 2]


@pytest.mark.parametrize("codec", ["mp4v", "FFV1"])
def test_damage_fails_the_frames_that_it_reaches_and_prints_nothing(tmp_path, capfd, codec):
    pictures = numbered(40) + np.random.default_rng(0).integers(0, 20, (40, 48, 64), np.uint8)
    # An older OpenCV writes FFV1 without its checksums.
    path = FIXTURES / "checksums.avi" if codec == "FFV1" else write_video(tmp_path / "whole", pictures, codec)
    whole, content = Frames([path]), bytearray(path.read_bytes())
    at = content.index(b"movi")
    for _ in range(16):
        at = content.index(b"00dc", at + 4)
    content[at + 16 : at + 60] = bytes(44)
    (tmp_path / "damaged").write_bytes(content)
    frames = Frames([tmp_path / "damaged"])
    good = [index for index, number in enumerate(shown(frames)) if number is not None]
    assert 15 not in good and len(good) >= 28
    assert all(np.array_equal(frames.read(index)[0].pixels, whole.read(index)[0].pixels) for index in good)
    assert capfd.readouterr() == ("", "") or not CAN_CATCH


@pytest.mark.slow
def test_another_process_finds_the_same_pictures_and_damage(tmp_path):
    content = bytearray((FIXTURES / "checksums.avi").read_bytes())
    at = content.index(b"00dc", len(content) // 2)
    content[at + 16 : at + 60] = bytes(44)
    (path := tmp_path / "knä").write_bytes(content)
    entries = inventory._from_another_process(path)
    assert entries == inventory.inventory(path) and sum(entry.is_faulted for entry in entries) == 1


def test_a_video_that_is_cut_off_says_so(tmp_path):
    for name in ("whole.avi", "whole.mp4"):
        content = write_video(tmp_path / name, numbered(60), "mp4v", suffix=name[-4:]).read_bytes()
        (tmp_path / f"cut{name[-4:]}").write_bytes(content[: len(content) * 7 // 10])
    frames = Frames([tmp_path / "cut.avi"])
    assert f"counts 60 frames, but it holds {frames.count}" in said(frames, "frame-order")
    with pytest.raises(rsa.InputError, match=r"whole\.avi has 60 frames.*cut off"):
        Frames([tmp_path / "whole.avi", tmp_path / "cut.avi"])
    with pytest.raises(rsa.InputError, match=r"cut\.mp4: the video cannot be opened"):
        Frames([tmp_path / "cut.mp4"])


def test_a_repeated_frame_fails_if_the_other_view_goes_on(tmp_path):
    steady = write_video(tmp_path / "steady", numbered(5), "MJPG")
    stalled = write_video(tmp_path / "stalled", numbered(5)[[0, 1, 1, 3, 4]], "MJPG")
    assert shown(Frames([steady, stalled])) == [0, 1, None, 3, 4]
    assert shown(both := Frames([stalled, stalled])) == [0, 1, 1, 3, 4]
    assert "from frame 3 on" in said(both, "frame-order")


def test_a_given_rate_overrules_the_files_and_says_so(tmp_path):
    views = [write_video(tmp_path / str(fps), numbered(6), "MJPG", fps) for fps in (30, 25)]
    assert Frames(views).timeline.stated_lags[-1] == pytest.approx(1)  # 5/25 s against 5/30 s
    assert "--fps" in said(Frames(views), "frame-times")
    frames = Frames(views, fps=250)
    assert frames.timeline.times_s == pytest.approx(np.arange(6) / 250) and not frames.timeline.stated_lags
    assert "250 frames a second, and not of the 30 and 25" in said(frames, "frame-times")
    untimed = Frames([numbered(3)], fps=8).timeline
    assert (untimed.times_s, untimed.notes) == ((0, 0.125, 0.25), ())
    for fps in (0, -1, np.nan, np.inf, "30"):
        with pytest.raises(rsa.InputError, match="frames a second"):
            Frames(views, fps=fps)


def test_a_video_in_a_folder(tmp_path):
    write_video(tmp_path / "run.avi", numbered(3), "MJPG")
    assert Frames([tmp_path]).count == 3
    for index, picture in enumerate(numbered(6)):
        Image.fromarray(picture).save(tmp_path / f"{index}.png")
        if index == 1:
            with pytest.raises(rsa.InputError, match=r"run\.avi is a video"):
                Frames([tmp_path])
    assert shown(frames := Frames([tmp_path])) == list(range(6)) and "1 had to be left" in said(frames, "frame-order")


def test_one_frame_serves_as_a_still_image(tmp_path):
    path = write_video(tmp_path / "cube.avi", numbered(4), "MJPG")
    assert number_in(image := rsa.read_image(f"{path}#3")) == 2 and image.lossy
    with pytest.raises(rsa.InputError, match="holds 4 frames"):
        rsa.read_image(f"{path}#5")
    with pytest.raises(rsa.InputError, match=r"AVI video.*add #1"):
        rsa.read_image(path)
