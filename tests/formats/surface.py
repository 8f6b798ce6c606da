"""What programs and scripts may rely on, as lines of text. v1/surface.txt is what the first release prints here."""

import dataclasses
import inspect

from typer.main import get_command

import avbeat
from avbeat.cli import build_app
from avbeat.events import Drum, Reason, State
from avbeat.settings.loading import flattened, preset_names


def python_names():
    instances = {"Pipeline": avbeat.Pipeline(), "Features": avbeat.Features()}
    for name in avbeat.__all__:
        offered = getattr(avbeat, name)
        yield f"python {name}"
        if name == "Settings" or (inspect.isclass(offered) and issubclass(offered, Exception | str)):
            continue
        for place, (key, parameter) in enumerate(inspect.signature(offered).parameters.items()):
            yield (
                f"python {name}({key})"
                if parameter.kind is parameter.KEYWORD_ONLY
                else f"python {name}({place}: {key})"
            )
        if not dataclasses.is_dataclass(offered):
            yield from (f"python {name}.{key}" for key in dir(instances.get(name, offered)) if key[0] != "_")
    yield from (f"python Pipeline.pulse.{field.name}" for field in dataclasses.fields(instances["Pipeline"].pulse))
    yield from (
        f"value {kind.__name__}.{one.name} = {one}" for kind in (avbeat.Action, Drum, Reason, State) for one in kind
    )


def surface():
    yield from python_names()
    yield from (f"setting {key}" for key, _ in flattened(avbeat.Settings().model_dump()))
    yield from (f"preset {name}" for name in preset_names())
    for name, command in get_command(build_app()).commands.items():
        options = (option for option in command.params if option.param_type_name == "option")
        yield from (f"command {name} {flag}" for option in options for flag in (*option.opts, *option.secondary_opts))


if __name__ == "__main__":
    print(*surface(), sep="\n")
