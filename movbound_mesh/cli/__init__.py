"""The `movbound` command and the model file."""

import click

from .._version import __version__
from .console import PlainGroup
from .demo import demo
from .frap import frap
from .inspect import inspect
from .look import export, view
from .simulate import init, resume, run


@click.group(cls=PlainGroup, commands=[demo, inspect, init, run, resume, view, export, frap])
@click.help_option("-h", "--help")
@click.version_option(__version__, prog_name="movbound")
def main() -> None:
    """Particles that diffuse and react inside and on moving cell boundaries. Start with `movbound demo`."""
