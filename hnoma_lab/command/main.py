"""The arguments of the `hnoma` command, and its help."""

import signal
import sys
from argparse import ArgumentParser, ArgumentTypeError, Namespace, RawDescriptionHelpFormatter
from collections.abc import Iterable
from textwrap import fill, indent

from hnoma_core.support.validation import Refusal
from hnoma_core.version import __version__

from ..reports.text import listed
from . import actions, catalogue
from .parameters import reading_options
from .terminal import survive_any_encoding

SUMMARIES = {
    "figure": "draw one figure of the paper, with your parameters",
    "figures": "draw every figure of the paper",
    "compare": "find the best scheme for your own file of channels",
    "notebooks": "copy the notebooks and the manual into a folder, to work on them",
    "run": "run any notebook, such as a study or your own copy",
}
EXAMPLES = """examples:
  hnoma figure 7 noise_power=0.02
  hnoma figure 7 --help            lists that figure's parameters
  hnoma figures
  hnoma compare trial.csv unit=dB noise_power=1
  hnoma compare log.csv columns=snr unit=dB noise_power=1 where=dst:hub shed=true
  hnoma compare ofdm.npz user_axis=3 block_axis=6 antenna_axis=2 keep_blocks=::64
  hnoma notebooks course --students
  hnoma run design_a_link power_dbm=10"""


def parsers() -> tuple[ArgumentParser, dict[str, ArgumentParser]]:
    main = ArgumentParser(
        prog="hnoma",
        description="Short-packet hybrid NOMA-TDMA: figures, comparisons and notebooks.",
        epilog=EXAMPLES,
        formatter_class=RawDescriptionHelpFormatter,
    )
    main.add_argument("--version", action="version", version=f"hnoma {__version__}")
    group = main.add_subparsers(title="commands", metavar="COMMAND")
    commands = {}
    for name, summary in SUMMARIES.items():
        description = f"{summary.capitalize()}."
        commands[name] = group.add_parser(
            name, help=summary, description=description, add_help=False
        )
        commands[name].add_argument("-h", "--help", action="store_true", help="show this help")
    for name, shown, meaning in [
        ("figure", "NUMBER", "the figure's number in the paper"),
        ("compare", "FILE", "a table, log, workbook or array file; without one, a sample is used"),
        ("run", "NOTEBOOK", "an .ipynb file, or the name of a notebook that comes with hnoma"),
        ("notebooks", "FOLDER", "files that are already there are never overwritten"),
    ]:
        commands[name].add_argument("name", nargs="?", metavar=shown, help=meaning)
    for name in ("figure", "figures", "compare", "run"):
        add = commands[name].add_argument
        add("words", nargs="*", default=[], metavar="name=value", help="a notebook's parameter")
        add("--out", metavar="FOLDER", help=f"where the files go (default: {actions.RESULTS})")
        add("--quick", action="store_true", help="use a tenth of the random frames")
        if name != "figures":
            add("--parameters", default="", metavar="TEXT", help="name=value pairs in one text")
    commands["figures"].add_argument(
        "--jobs", type=count, default=2, metavar="N", help="figures drawn at a time (default: 2)"
    )
    commands["run"].add_argument(
        "--save-as",
        metavar="FILE",
        help="store the executed notebook there and print no outputs; without --out, the "
        "notebook chooses the folder of its other files",
    )
    commands["notebooks"].add_argument(
        "--students", action="store_true", help="put an empty cell in place of each solution"
    )
    return main, commands


def count(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise ArgumentTypeError(f"{text!r} is no whole number of 1 or more")
    return int(text)


def details(command: str, name: str | None) -> str:
    """The end of a command's help: the notebooks to choose from, or the chosen one's parameters."""
    if command == "compare":
        notebook = catalogue.notebooks()["own_channels"]
    elif command == "notebooks":
        return ""
    elif command == "figures" or (command == "figure" and not name):
        return f"figures (`hnoma figure N --help` lists parameters):\n{catalogue.figure_list()}"
    elif not name:
        return f"notebooks:\n{wrapped(catalogue.notebooks())}"
    else:
        notebook = catalogue.figure(name) if command == "figure" else catalogue.notebook(name)
    defaults = catalogue.tagged_source(notebook, "parameters") or "There are none."
    text = f"parameters of {notebook.stem}, with their defaults:\n{indent(defaults, '  ')}"
    if command == "compare":
        text += f"\n\noptions for reading the file, as in load_gains:\n{wrapped(reading_options())}"
        text += "\n  Pick rows with where=column:value, or where=dst:hub,channel:11 for several."
    return text


def wrapped(names: Iterable[str]) -> str:
    return indent(fill(listed(names), 76), "  ")


def carry_out(command: str, parser: ArgumentParser, arguments: Namespace) -> None:
    name = getattr(arguments, "name", None)
    if arguments.help:
        print(f"{parser.format_help()}\n{details(command, name)}".strip())
    elif command in ("figure", "run", "notebooks") and not name:
        needed = "a folder" if command == "notebooks" else "one of these"
        parser.error(f"name {needed}\n{details(command, None)}".strip())
    else:
        getattr(actions, command)(arguments)


def main() -> None:
    survive_any_encoding()
    top, commands = parsers()
    command, *rest = sys.argv[1:] or ["--help"]
    if command not in commands:
        top.parse_args([command])
        top.error("name a command")
    try:
        carry_out(command, commands[command], commands[command].parse_intermixed_args(rest))
    except (Refusal, OSError) as error:
        sys.exit(f"hnoma {command}: {error}")
    except KeyboardInterrupt:
        print(f"hnoma {command}: interrupted.", file=sys.stderr)
        sys.exit(128 + signal.SIGINT)
