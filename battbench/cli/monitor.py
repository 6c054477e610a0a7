"""battbench monitor"""

import typer

app = typer.Typer()
