"""`streamcore check`."""

import argparse

import streamcore
from streamcore.cli.arguments import resources
from streamcore.cli.report import Report, counted

NAME = "check"
SUMMARY = "read a whole store and make sure that nothing in it has changed"
EXAMPLE = "check edges.store"


def arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("store", metavar="STORE")


def run(args: argparse.Namespace) -> Report:
    options = resources(args)
    result = streamcore.check_store(args.store, **options)
    return Report(result.to_dict(), [f"ok: {args.store} is whole ({counted(result.files, 'file')})"])
