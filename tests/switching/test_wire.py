"""The encoder's numbers are those of the specification, as os-ken has them."""

import pytest
from os_ken.ofproto import ofproto_v1_3 as ofp

from pxt.switching import wire

PREFIXES = {
    wire.Type: "OFPT",
    wire.Multipart: "OFPMP",
    wire.Field: "OFPXMT_OFB",
    wire.Action: "OFPAT",
    wire.Instruction: "OFPIT",
    wire.FlowCommand: "OFPFC",
    wire.GroupCommand: "OFPGC",
}


@pytest.mark.parametrize("numbers", PREFIXES)
def test_the_named_numbers(numbers):
    for number in numbers:
        if numbers is wire.Field:
            header = getattr(ofp, f"OXM_OF_{number.name}")
            assert header >> 9 & 0x7F == number
        else:
            assert getattr(ofp, f"{PREFIXES[numbers]}_{number.name}") == number
