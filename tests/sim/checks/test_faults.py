import pytest

from amaranth_ws2812.sim.checks import faults, flash_faults, flash_outages, network_faults
from amaranth_ws2812.sim.checks.flash_outages import KINDS, LONGEST_NS, MS, POWER_UP_NS


@pytest.mark.long
def test_a_short_campaign_shows_no_wrong_frame():
    outcome = faults.UartCampaign(seed=0).run(1000)
    kinds = {f"{kind}: {name}" for kind in faults.VICTIMS for name in faults.FAULTS}
    assert (outcome.failures, outcome.trials.keys()) == ([], kinds | {"lanes: whole"})


@pytest.mark.long
def test_a_short_campaign_in_the_flash_shows_no_wrong_frame():
    outcome = flash_faults.FlashCampaign(seed=0).run(300)
    assert (outcome.failures, len(outcome.trials)) == ([], len(flash_faults.FAULTS) + 2)


@pytest.mark.long
def test_a_live_frame_takes_over_at_every_cycle_of_a_stored_one():
    outcome = flash_faults.FlashCampaign(seed=0).sweep(flash_faults.EVERY_PHASE)
    assert (outcome.failures, outcome.trials.total()) == ([], 6000)


@pytest.mark.long
def test_the_show_resumes_after_flash_outages():
    outcome = flash_outages.OutageCampaign(seed=0).run(12)
    assert (outcome.failures, len(outcome.trials)) == ([], len(KINDS))


@pytest.mark.long
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("ns", "phases"), [(20_000, 200), (2.7 * MS, 33), (LONGEST_NS, 4)])
def test_the_show_resumes_after_an_outage_at_any_time_from_power_up(kind, ns, phases):
    outages = [(kind, POWER_UP_NS * phase / phases, ns) for phase in range(phases)]
    outcome = flash_outages.OutageCampaign(seed=0).sweep(outages)
    assert (outcome.failures, outcome.trials.total()) == ([], phases)


@pytest.mark.long
def test_the_campaign_notices_a_frame_that_should_not_have_shown(monkeypatch):
    def send_intact(campaign, packet):
        """Inject no fault: send the victim intact, and give the board time to show it."""
        campaign.board.send(packet)
        campaign.board.hold_line(True, faults.SCAN_NS)

    monkeypatch.setattr(faults, "FAULTS", {"none at all": send_intact})
    monkeypatch.setattr(faults, "VICTIMS", ("raw",))
    assert len(faults.UartCampaign(seed=0).run(3).failures) == 3


@pytest.mark.long
@pytest.mark.parametrize("sdram", [False, True])
def test_a_short_campaign_on_the_network_shows_no_wrong_frame(sdram):
    outcome = network_faults.NetworkCampaign(seed=0, sdram=sdram).run(700)
    assert (outcome.failures, outcome.trials.keys()) == ([], network_faults.FAULTS.keys())


@pytest.mark.long
@pytest.mark.parametrize("seed", range(4))
def test_the_networks_campaign_notices_a_single_victim_that_gets_through(seed, monkeypatch):
    monkeypatch.setattr(
        network_faults, "FAULTS", {"none": lambda run, victim: run.card.send(victim)}
    )
    monkeypatch.setattr(network_faults, "WEIGHTS", {"none": 1})
    assert network_faults.NetworkCampaign(seed).run(1).failures
