"""List what programs can rely on, a line for each. `python surface.py` prints a release's list."""

import inspect
import json

import typer

import bci_online
from bci_online import classifiers
from bci_online.classifiers import state
from bci_online.cli.app import app
from bci_online.offline.metrics import evaluation_type
from bci_online.schemas import schema_files

METHODS = (
    "fit predict predict_proba predict_one score scores posterior exclude describe get_params "
    "set_params"
)


def flags():
    main = typer.main.get_command(app)
    for name, command in {"bci-online": main, **main.commands}.items():
        yield f"command {name}"
        arguments = [p for p in command.params if p.param_type_name == "argument"]
        for parameter in command.params:
            if parameter in arguments:
                yield f"command {name} argument {arguments.index(parameter)}"
            else:
                for flag in (*parameter.opts, *parameter.secondary_opts):
                    yield f"command {name} {flag}"


def fields(path, node, definitions):
    """Every key under a JSON Schema's node, and every word that one may be."""
    if not isinstance(node, dict):
        return
    if "$ref" in node:
        node = definitions[node["$ref"].rpartition("/")[2]]
    for word in node.get("enum", [node["const"]] if "const" in node else []):
        yield f"{path} = {word}"
    for key, child in node.get("properties", {}).items():
        yield f"{path}.{key}"
        yield from fields(f"{path}.{key}", child, definitions)
    inner = [node.get("items"), node.get("additionalProperties")]
    for child in (*inner, *node.get("anyOf", ()), *node.get("oneOf", ())):
        yield from fields(path, child, definitions)


def call(name, function):
    """Each parameter by its name, and by its place if it can be given so."""
    yield f"library {name}"
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        if parameter.kind is parameter.POSITIONAL_OR_KEYWORD:
            yield f"library {name}({place}: {parameter.name})"
        if parameter.kind in (parameter.POSITIONAL_OR_KEYWORD, parameter.KEYWORD_ONLY):
            yield f"library {name}({parameter.name}=)"


def library():
    for name in bci_online.__all__:
        yield f"library bci_online.{name}"
    for client in bci_online.Client, bci_online.AsyncClient:
        yield from call(client.__name__, client)
        for name, method in inspect.getmembers(client, inspect.isfunction):
            if not name.startswith("_") or name.endswith(("iter__", "enter__", "exit__")):
                yield from call(f"{client.__name__}.{name}", method)
    yield from call("state.dump", state.dump)
    yield from call("state.restore", state.restore)
    for name in classifiers.__all__:
        yield from call(name, cls := getattr(classifiers, name))
        if name != "Hints":
            made = cls()
            learning = "begin_recalibration partial_fit" if made.updates else "refit"
            for method in f"{METHODS} {learning} {'adapt' * made.self_trains}".split():
                yield from call(f"{name}.{method}", getattr(made, method))


def surface():
    schemas = {name: json.loads(text) for name, text in schema_files().items()}
    schemas["evaluate.json"] = evaluation_type().model_json_schema()
    lines = {*flags(), *library()}
    for name, schema in schemas.items():
        lines.update(fields(f"json {name.removesuffix('.json')}", schema, schema.get("$defs")))
    return lines


if __name__ == "__main__":
    print(*sorted(surface()), sep="\n")
