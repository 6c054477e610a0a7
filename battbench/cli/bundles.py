"""battbench bundles"""

import typer

app = typer.Typer()
