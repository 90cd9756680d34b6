"""A stand-in for RIO on loopback. It shares no code with the product, so the two can disagree."""

from rio_partner_cli.simulator.customer import Customer
from rio_partner_cli.simulator.exchange import CutOff, Drop, Reply, Request, Stall
from rio_partner_cli.simulator.shapes import Shape
from rio_partner_cli.simulator.simulator import Simulator

__all__ = ["Customer", "CutOff", "Drop", "Reply", "Request", "Shape", "Simulator", "Stall"]
