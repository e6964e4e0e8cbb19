"""Help for the commands that have too many flags for one list."""

import click

#: Each heading, by the flag that comes first under it.
_HEADINGS = {
    "--method": "The filter",
    "--noise": "The noise and the sensor",
    "--std": "Output",
    "--input-format": "Reading IN",
    "--protocol": "Devices",
    "--jobs": "Many files",
    "--help": "Options",
}


class Sectioned(click.Command):
    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        heading = "Options"
        sections: dict[str, list[tuple[str, str]]] = {heading: []}
        for parameter in self.get_params(ctx):
            if isinstance(parameter, click.Option) and (record := parameter.get_help_record(ctx)):
                heading = next((_HEADINGS[flag] for flag in parameter.opts if flag in _HEADINGS), heading)
                sections.setdefault(heading, []).append(record)
        for heading, records in sections.items():
            with formatter.section(heading):
                formatter.write_dl(records)
