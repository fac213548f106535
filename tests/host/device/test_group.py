import numpy as np
import pytest

from amaranth_ws2812.host import Strip

from ...support import ModelBench, on_wire, random_pixels, wait_until


def test_four_boards_share_a_frame_and_none_starts_before_all_have_it(plugged):
    plugged.update({name: ModelBench() for name in "abcd"})
    frames, benches, checks = random_pixels(3, 32), list(plugged.values()), []

    def watch(packet):
        if 0xB2 in packet[:3]:  # SHOW
            for bench in benches:
                bench.virtual.settle()
            # Each board is holding this frame, or has just shown it.
            number = len(checks) // 4
            checks.append([len(b.virtual.frames[0]) for b in benches])
            assert all(
                board.link.status.held or shown > number
                for board, shown in zip(strip.group.boards, checks[-1], strict=True)
            )
        return packet

    with Strip(list(plugged)) as strip:
        for bench in benches:
            bench.cable.damage = watch
        for frame in frames:
            strip.show(frame)
    assert checks[::4] == [[0] * 4, [1] * 4, [2] * 4]
    for bench, share in zip(benches, np.split(frames, 4, axis=1), strict=True):
        assert bench.taken() == [on_wire(frame) for frame in share]


def test_a_board_that_restarts_behind_its_port_never_shows_a_frame_without_the_limit(plugged):
    plugged["a"], restarted, white = ModelBench(), ModelBench(), np.full((8, 3), 255)
    with Strip("a", max_current=100, reconnect=True) as strip:
        strip.show(white)
        strip.flush()
        plugged["a"].cable.board = restarted.virtual
        wait_until(lambda: not strip.show(white))
        wait_until(lambda: not strip.group.disconnected_ports)
    assert set(restarted.shown()) == set(plugged["a"].shown())


@pytest.mark.long
def test_streaming_resumes_with_its_settings_when_the_port_returns(serve):
    first, pixels = serve(), random_pixels(5) & 0xFE
    with Strip(str(first.link), "3,2", order="RGB", brightness=0.5, reconnect=True) as strip:
        strip.show(pixels)
        strip.flush()
        assert first.stop()[-1] == on_wire(pixels // 2, "RGB")
        wait_until(lambda: not strip.show(pixels))
        strip.configure(white_balance=(1, 1, 0))
        second = serve()
        wait_until(lambda: not strip.group.disconnected_ports)
    assert second.stop()[-1] == on_wire(pixels // 2 * [1, 1, 0], "RGB")


@pytest.mark.long
def test_a_board_that_drops_out_does_not_stall_the_other_and_rejoins(serve):
    steady, flaky, frames = serve(name="steady"), serve(name="flaky"), random_pixels(6, 16)
    with Strip([str(steady.link), str(flaky.link)], reconnect=True) as strip:
        flaky.stop()
        for frame in frames[:5]:
            assert strip.show(frame)
        flaky = serve(name="flaky")
        wait_until(lambda: not strip.group.disconnected_ports)
        strip.show(frames[5])
    assert steady.stop() == [on_wire(frame[:8]) for frame in frames]
    assert flaky.stop()[-1] == on_wire(frames[5, 8:])
