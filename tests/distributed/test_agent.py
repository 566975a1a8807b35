"""What makes the agents what they are: locality, the paper's protocols, and the links."""

import numpy as np
import pytest

from agc_service.allocation import protocols
from agc_service.dispatching.kernels.jit import lean_kernel
from agc_service.dispatching.methods.distributed import agent
from agc_service.dispatching.methods.distributed.channels import Channels, exchange
from agc_service.dispatching.methods.distributed.protocols import g, shape_of
from agc_service.errors import InvalidInputError
from agc_service.schemas import Communication, Protocol, parse_event
from agc_service.schemas.communication import PROTOCOL_PARAMETERS
from agc_service.studies.links import PROTOCOLS
from tests.dispatching.strategies import unit
from tests.distributed.fleets import chain, plan, varied_units

g, exchange = lean_kernel(g), lean_kernel(exchange)


def test_a_change_of_cost_travels_one_link_in_a_round():
    units = varied_units(9)
    dearer = [unit(0, 50, 0, 100, 60, (0, 20.01, 0.05)), *units[1:]]
    links = {"graphs": [chain(units)], "round_s": 1, "price_scale_per_mwh": 2}
    event = {"p_mis_mw": 2, "step_s": 1, "horizon_s": 30, "counter_activation": True}
    one, other = (plan(u, communication=links, **event).timeline.p_mw for u in (units, dearer))

    differs = one != other  # row r holds the setpoints after r rounds
    assert differs.any(axis=0).all()
    assert np.all(differs.argmax(axis=0) > np.arange(9))


def test_with_no_messages_each_unit_covers_only_its_own_share():
    units = [unit(0, 50, 0, 100, 60), unit(1, 50, 0, 55, 60)]
    outcome = plan(units, p_mis_mw=40, communication={"loss": 1}).outcome

    assert (outcome.status, outcome.shortfall_mw) == ("unfinished", 0)
    assert outcome.cover_gap_mw == pytest.approx(15)  # the second has room for 5 of its 20 MW
    assert {"cover_gap", "unfinished", "trade_stalled"} <= {w.code for w in outcome.warnings}


@pytest.mark.parametrize("name", PROTOCOL_PARAMETERS)
def test_a_compiled_protocol_is_the_papers(name):
    protocol = Protocol(name=name, **PROTOCOLS[name])
    gaps = np.append(np.random.default_rng(0).normal(0, 0.5, 200), 0)
    expected = getattr(protocols, name)(*protocol.parameters)(gaps[:, None])[:, 0]
    assert [g(shape_of(protocol), gap) for gap in gaps] == pytest.approx(expected)


def test_links_lose_and_delay_as_asked():
    def heard_pct(loss, delay_rounds):
        """The share of messages that arrive in the round in which they are sent."""
        ends = 20_000
        agents = agent.new_agents(np.arange(ends + 1), np.ones(ends), shape_of(None), 1.0, 100)
        inbox, graph = np.zeros((delay_rounds + 1, ends, 5)), np.zeros(ends, np.int64)
        back = np.arange(ends) ^ 1
        channels = Channels(back, graph, 1, 1.0, 0.04, loss, 0, inbox, np.zeros(ends))
        exchange(channels, agents, 1, 0.0)
        return 100 * np.mean(agents.rounds_left > 0)

    assert heard_pct(0.0, 0) == 100
    assert heard_pct(0.2, 0) == pytest.approx(80, abs=1)
    assert heard_pct(0.4, 2) == pytest.approx(20, abs=1)


def test_the_seed_decides_the_losses():
    def p_mw(seed):
        links = {"loss": 0.5, "delay_s": 0.2, "seed": seed}
        return plan(varied_units(5), p_mis_mw=9, horizon_s=20, communication=links).timeline.p_mw

    assert np.array_equal(p_mw(1), p_mw(1))
    assert not np.array_equal(p_mw(1), p_mw(2))


def test_entries_that_were_not_given_are_not_answered():
    assert Communication(topology="ring").model_dump() == {"topology": "ring"}
    given = {"loss": 0.0, "protocol": {"name": "linear"}}
    assert Communication(**given).model_dump() == given
    assert Communication(loss=0, protocol="linear") == Communication(**given)


@pytest.mark.parametrize(
    ("links", "words"),
    [
        ({"loss": 20}, "less than or equal to 1"),
        ({"protocol": "fixed_time"}, "fixed_time takes mu1 and mu2"),
        ({"protocol": {"name": "linear", "mu": 1}}, "linear takes no parameters"),
        ({"protocol": {"name": "fixed_time", "mu1": 0.5, "mu2": 0.9}}, "use finite_time"),
        ({"protocol": {"name": "saturation", "kapa": 2}}, "Did you mean 'kappa'"),
    ],
)
def test_bad_entries_are_refused(links, words):
    with pytest.raises(InvalidInputError, match=words):
        parse_event({"communication": links})


@pytest.mark.parametrize(
    ("event", "words"),
    [
        ({"step_s": 3600, "communication": {"round_s": 0.001}}, "messages in a step"),
        ({"communication": {"delay_s": 80_000}}, "messages under way"),
    ],
)
def test_too_many_messages_are_refused(event, words):
    with pytest.raises(InvalidInputError, match=words):
        plan(varied_units(40), p_mis_mw=1, **event)
