"""The public surface of whichever release is imported, as plain data.

    python -m tests.released > tests/fixtures/api/VERSION.json

Run that in a clone of the release. It asks the library, the commands and the pages' servers what a user's program
would ask, and notes the form of each answer. What a release does not have is left out.
"""

import csv
import dataclasses
import enum
import hashlib
import inspect
import json
import os
import re
import shutil
import sys
import tempfile
import tomllib
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import get_args
from unittest import mock

import numpy as np
import openpyxl
import trimesh
import typer
from PIL import Image
from typer.testing import CliRunner

import rsa
import solvers
from rsa.cli.app import app
from rsa.review.server import ReviewServer
from tests.scenes import spheres_image
from tests.trials import KnownTrial, write_rows

ROOT = Path(__file__).parents[1]
FIXTURES = ROOT / "tests" / "fixtures"
OLD_RESULTS = "patient,visit,implant,side,ty_mm\nZ,6m,stem,right,-0.4\n"
CAGE = ROOT / "data" / "synthetic-uniplanar-cage.csv"


def source_hash():
    """Of every file that a wheel would hold."""
    digest = hashlib.sha256()
    for package in (rsa, solvers):
        for path in sorted(Path(package.__file__).parent.rglob("*"), key=Path.as_posix):
            if path.suffix in (".py", ".pyi", ".html", ".svg", ".css", ".js"):
                digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()


def parameters(function):
    """For each: its name, its kind, and its default if that is a plain value."""
    return [
        [p.name, p.kind.name, "required" if p.default is p.empty else _plain(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def _plain(default):
    return repr(default) if isinstance(default, str | int | float | tuple | None) else "optional"


def members(cls):
    """Public attributes by name, with the parameters of those that are methods."""
    if issubclass(cls, enum.Enum):
        return {member.name: member.value for member in cls}
    names = [field.name for field in dataclasses.fields(cls)] if dataclasses.is_dataclass(cls) else []
    names += [name for base in cls.__mro__ if _is_ours(base) for name in vars(base)]
    public = sorted({name for name in names if not name.startswith("_") or name == "__matmul__"})
    return {name: _method_parameters(cls, name) for name in public}


def _method_parameters(cls, name):
    """Without `self`, which no caller names. None for what is no method."""
    if inspect.isfunction(inspect.getattr_static(cls, name, None)):
        return parameters(getattr(cls, name))[1:]
    found = getattr(cls, name, None)
    return parameters(found) if inspect.isroutine(found) and callable(found) else None


def _is_ours(cls):
    return cls.__module__.partition(".")[0] in ("rsa", "solvers")


def names():
    """Each public name's parameters and members. Of an exception, the bases that catch it count as members."""
    found = {}
    for package in (rsa, solvers):
        for name in package.__all__:
            value = getattr(package, name)
            made_by_users = inspect.isfunction(value) or dataclasses.is_dataclass(value)
            own = members(value) if inspect.isclass(value) else {}
            if inspect.isclass(value) and issubclass(value, Exception):
                own |= {f"is a {base.__name__}": None for base in value.__mro__ if not _is_ours(base)}
            found[f"{package.__name__}.{name}"] = {
                "parameters": parameters(value) if made_by_users else None,
                "members": own,
            }
    return found | {"solvers.METHODS": {"parameters": None, "members": dict.fromkeys(solvers.METHODS)}}


def commands():
    """By command, each flag's and each argument's form. Arguments go by their places, which is all a user types."""
    group, found = typer.main.get_command(app), {}
    for name, command in {"": group, **group.commands}.items():
        found[name], place = {}, 0
        for parameter in command.params:
            form = {
                "required": parameter.required,
                "several": parameter.multiple or parameter.nargs == -1,
                "takes_value": not getattr(parameter, "is_flag", False),
                "default": None if parameter.required else str(getattr(parameter.default, "value", parameter.default)),
                "choices": _choices(inspect.signature(command.callback).parameters[parameter.name].annotation),
            }
            if parameter.param_type_name == "argument":
                place += 1
                found[name][f"argument {place}"] = form
            else:
                found[name] |= dict.fromkeys((*parameter.opts, *parameter.secondary_opts), form)
    return found


def _choices(annotation):
    if inspect.isclass(annotation) and issubclass(annotation, enum.Enum):
        return [member.value for member in annotation]
    return [choice for part in get_args(annotation) for choice in _choices(part)]


def codes():
    """The findings' codes, as the manual lists them."""
    return sorted(set(re.findall(r"^\| `([a-z-]+)` \|", (ROOT / "docs" / "findings.md").read_text("utf-8"), re.M)))


def json_form(value, path=""):
    """The path to every value in some JSON, with its type. A null says only that its key is there."""
    if isinstance(value, dict):
        inside = [(f"{path}.{key}", part) for key, part in value.items()]
        return {f"{path} object", *(key for key, _ in inside)}.union(*(json_form(part, key) for key, part in inside))
    if isinstance(value, list):
        return {f"{path} list"}.union(*(json_form(part, f"{path}[]") for part in value))
    kinds = {str: "text", bool: "boolean", int: "number", float: "number"}
    return set() if value is None else {f"{path} {kinds[type(value)]}"}


class Survey:
    """Uses a release in a scratch folder, and notes what comes back."""

    def __init__(self, folder):
        self.folder, self.commands = folder, commands()
        self.returned, self.columns, self.files, self.answers, self.routes = {}, {}, set(), {}, set()

    def note_value(self, path, value):
        """The members of a returned value and of all that it holds, by the path that leads to each."""
        if _is_ours(type(value)) and not isinstance(value, enum.Enum):
            self.returned[path] = self.returned.get(path, {}) | members(type(value))
        if hasattr(value, "to_dataframe"):
            self.columns[f"{path}.to_dataframe()"] = list(value.to_dataframe().columns)
        if dataclasses.is_dataclass(value):
            for field in dataclasses.fields(value):
                if not field.name.startswith("_"):
                    self.note_value(f"{path}.{field.name}", getattr(value, field.name))
        elif isinstance(value, tuple | list | Mapping):
            for part in list(value.values() if isinstance(value, Mapping) else value)[:2]:
                self.note_value(f"{path}[]", part)

    def call(self, name, *arguments, **keywords):
        """Note what a public function returns."""
        if name in rsa.__all__:
            self.note_value(name, getattr(rsa, name)(*arguments, **keywords))

    def note_folder(self, label, folder):
        """The names of the files that a command wrote, and the columns, sheets or keys of each."""
        for path in sorted(folder.rglob("*.*")):
            name = f"{label}/{path.relative_to(folder).as_posix()}"
            if "/." in name or path.suffix in (".npz", ".stl", ".dcm"):
                continue
            self.files.add(name)
            if path.suffix == ".csv":
                self.columns[name] = next(csv.reader(path.read_text("utf-8-sig").splitlines()))
            elif path.suffix == ".toml":
                self.answers[name] = json_form(tomllib.loads(path.read_text("utf-8")))
            elif path.suffix == ".xlsx":
                book = openpyxl.load_workbook(path)
                self.columns[name] = book.sheetnames
                self.columns |= {f"{name}/{sheet.title}": list(next(sheet.values)) for sheet in book}

    def run(self, command, *arguments, out=None, label=None):
        """Note a command's files, and its JSON if it can print any. `out` is a file's name in its folder."""
        if command not in self.commands:
            return None
        label, flags = label or command, self.commands[command]
        folder = self.folder / label
        arguments += ("--out", folder / (out or "")) if "--out" in flags else ()
        arguments += ("--json",) if "--json" in flags else ()
        result = CliRunner().invoke(app, [command, *map(str, arguments)], catch_exceptions=False)
        assert result.exit_code in (0, 1), result.output
        if "--json" in flags:
            printed = result.stdout[re.search(r"^[\[{]", result.stdout, re.M).start() :]
            self.answers[f"rsa {label} --json"] = json_form(json.JSONDecoder().raw_decode(printed)[0])
        self.note_folder(label, folder)
        return folder

    def page(self, label, server):
        """Note a server's routes, and give a function that asks it and notes the answer."""
        server._server.server_close()
        client = server._server.app.test_client()
        for rule in server._server.app.url_map.iter_rules():
            path = re.sub("^/[^/]+/", "", rule.rule)
            choice = re.search(r"<any\((.*?)\):\w+>", path)
            for word in choice[1].split(", ") if choice else [""]:
                spelled = re.sub(r"<.*?>", "*", path.replace(choice[0], word) if choice else path)
                self.routes |= {f"{label} {method} /{spelled}" for method in rule.methods - {"HEAD", "OPTIONS"}}

        def ask(path, body=None, case=""):
            sent = {"data": body} if isinstance(body, bytes) else {"json": body}
            method = "GET" if body is None else "POST"
            with client.open(server.address + path, method=method, **sent) as answer:
                content = answer.json if answer.is_json else answer.data
            if answer.status_code != 404:
                name = re.sub(r"thumbnails/\w+", "thumbnails/*", f"{label} {method} /{path} {case}".strip())
                self.answers[name] = {f"{answer.status_code} {answer.mimetype}"}
                self.answers[name] |= json_form(content) if answer.is_json else set()
            return content

        return ask


def simulated_study(survey):
    """The commands on a study of coarse images, which is never analysed. Returns the study's first image."""
    has_shapes = "--shapes" in survey.commands["simulate"]
    anatomy = ("total-hip", "--shapes") if has_shapes else ("hip",)
    folder = survey.run("simulate", "--pixel-mm", 0.6, "--anatomy", *anatomy)
    image = folder / "SIM001" / "baseline-1.dcm"
    key = ("--key", survey.folder / "init" / "key.csv") if "--key" in survey.commands["init"] else ()
    survey.run("init", folder / "SIM001", *key, out="study.csv")
    survey.run("check", survey.folder / "init" / "study.csv")
    survey.call("read_image", image)
    return image


def stored_examinations(survey):
    """The calls and commands that need no image."""
    hip, shapes = FIXTURES / "format-2", FIXTURES / "format-4" / "shapes"
    examination = rsa.read_examination(hip / "12m")
    for stored in (hip / "12m", FIXTURES / "format-3" / "12m", FIXTURES / "format-4" / "12m", shapes / "24m"):
        if stored.exists():
            survey.call("read_examination", stored)
    survey.call("read_cage", CAGE)
    survey.call("calibrate", rsa.read_cage(CAGE), [view.beads for view in examination.views])
    survey.call("fit_rigid", np.eye(3), np.eye(3))
    survey.call("migration", hip / "baseline", examination, side="right")
    survey.call("wear", shapes / "baseline", shapes / "24m", side="right")
    survey.call("read_camera", survey.run("cameras", hip / "12m") / "mayacam1.txt")
    migrations = survey.run("migration", hip / "baseline", hip / "12m", "--side", "right", "--patient", "A")
    survey.call("read_settings", migrations / "settings-used.toml")
    survey.run("compare", migrations, migrations / "migration.csv")
    survey.note_value("minimize", solvers.minimize(lambda x: float(x @ x), np.ones(2)))


def known_scans(survey):
    """The command and the call on one patient's CT scans."""
    if "ct" in survey.commands:
        from tests.known_scans import KnownScans

        (folder := survey.folder / "scans").mkdir()
        trial = KnownScans(folder).add_scan("A", "baseline").add_scan("A", "12m")
        scans = [folder / row["ct"] for row in trial.rows]
        with trial.standing_in():
            survey.run("ct", *scans, "--implant", "stem", "--implant", "cup", "--side", "right")
            survey.call("scan_migration", *scans, implants="stem", side="right")
        for visit in ("baseline", "12m"):
            survey.call("read_examination", survey.folder / "ct" / visit)


def noise(seed):
    return np.random.default_rng(seed).integers(100, 200, (64, 64), dtype=np.uint8)


def small_images(survey):
    """No cage is found in them, so the answers come at once, and have every column."""
    frames = survey.folder / "frames"
    frames.mkdir()
    for number in range(2):
        Image.fromarray(noise(number)).save(frames / f"{number}.png")
    bead_image = spheres_image([(30, 30)], 3, (64, 64), noise=1)
    Image.fromarray(bead_image.astype(np.uint16)).save(survey.folder / "bead.png")
    survey.run("markers", survey.folder / "bead.png", out="beads.csv")
    survey.call("detect_beads", bead_image)
    trimesh.creation.box((30, 40, 50)).export(box := survey.folder / "box.stl")
    models = ("--model", f"femoral={box}", "--model", f"tibial={box}")
    survey.run("analyze", *sorted(frames.iterdir()), "--cage", CAGE, *models)
    survey.run("track", frames, "--cage", CAGE, *models, "--smooth", 5)
    survey.call("track", frames, cage=CAGE, models={"femoral": box, "tibial": box})
    examination = rsa.read_examination(survey.folder / "analyze")
    survey.call("joint_space", examination, examination, side="right")


def moving_beads(survey):
    """The commands, the call and the review page on beads in two videos."""
    if "calibrate" in survey.commands:
        from rsa.review.sequence_server import SequenceServer
        from tests.moving import PLAIN, files_of, moving

        files = files_of(moving(**PLAIN))
        cameras = sorted(survey.run("calibrate", *files.cubes, "--cage", files.cube_table).glob("camera?.json"))
        survey.call("track", files.views, cameras=cameras)
        options = [word for camera in cameras for word in ("--camera", camera)]
        server = SequenceServer(survey.run("track", *files.views, *options, label="beads"))
        ask = survey.page("sequence", server)
        for path in ("", "assets/frames.js", "overview", "frame/1/pixels/1", "results/track.html"):
            ask(path)
        stretch = {"first": 1, "last": 2, "implant": "body1", "bead": None}
        ask("frame/1/warnings", stretch)
        state = ask("frame/1/judge", stretch | {"reason": "A test", "by": "Reader", "seen": ask("frame/1")["key"]})
        ask("frame/1/undo", {"by": "Reader", "seen": state["key"]})
        for action in ("place", "set_pose", "pin", "hide"):  # arguments that do not fit are refused with 400
            ask(f"frame/1/{action}", {})
        ask("publish", {})
        server.finish()


def known_trial(survey):
    """A batch of a stem, a whole hip with a double examination, and a knee whose images are lost."""
    trial = KnownTrial(survey.folder / "trial")
    shutil.copy(CAGE, trial.folder / "cage.csv")
    shapes = FIXTURES / "format-4" / "shapes"
    for visit, stored, image in (("baseline", "baseline", "0.png"), ("24m", "12m", "1.png")):
        columns = {"implant": "stem", "model": "../box.stl", "image2": f"../frames/{image}"}
        trial.add("A", visit, examination=rsa.read_examination(FIXTURES / "format-2" / stored), **columns)
    for visit, stored in (("baseline", "baseline"), ("24m", "24m"), ("again", "24m")) if shapes.exists() else ():
        examination = rsa.read_examination(shapes / stored)
        repeat_of = "24m" if visit == "again" else ""
        trial.add("B", visit, examination=examination, implant="stem", model="shape:stem", repeat_of=repeat_of)
        trial.rows.append(trial.rows[-1] | {"implant": "cup", "model": "shape:cup"})
    for visit in ("baseline", "24m"):
        trial.add("C", visit, examination=mock.sentinel.never_read, model="../box.stl", image1="lost.dcm")
        trial.rows.append(trial.rows[-1] | {"implant": "femoral"})
    for number, path in enumerate(sorted(trial.folder.glob("*.dcm"))):
        Image.fromarray(noise(2 + number)).save(path, "PNG")
    survey.note_value("run_study", trial.run())
    survey.note_folder("batch", trial.out)
    survey.run("share", trial.out)
    (old := survey.folder / "old.csv").write_text(OLD_RESULTS)
    survey.run("import", old, "--study", survey.folder / "imported.csv")
    if locked := survey.run("lock", trial.out, "--by", "Reader"):
        survey.run("verify", locked)
    return trial


def review_page(survey, trial):
    ask = survey.page("review", ReviewServer(trial.out))
    for path in ("", "assets/review.js", "results/report.html", "queue", "progress", "exam/B/24m"):
        ask(path)
    state = ask("exam/A/24m")
    ask("exam/A/24m/pixels/1")
    examination = rsa.read_examination(trial.out / "A" / "24m")
    bead = examination.views[0].beads[0]
    ask("exam/A/24m/pick", {"view": 0, "point_px": [bead.x_px, bead.y_px], "reach_px": 5})
    exclusion = {"kind": "exclude", "reason": "A test"}
    state = ask("exam/A/24m/amend", {"correction": exclusion, "seen": state["key"]})
    state = ask("exam/A/24m/amend", {"correction": None, "seen": state["key"]}, "to undo")
    # A state that is out of date is refused with 409, and arguments that do not fit with 400.
    ask("exam/A/24m/choose", {"account": 0, "reading": 0, "seen": "", "reason": "A test", "by": "Reader"})
    ask("exam/A/24m/label", {"labels": [], "seen": "", "reason": "A test", "by": "Reader"})
    ask("exam/A/24m/plane", {"view": {}})
    ask("publish", {})
    pose = examination.implants[0].cage_from_model.matrix.tolist()
    drag = {"view": 0, "mode": "move", "from": [100, 100], "to": [101, 100]}
    ask("exam/A/24m/place", {"implant": "stem", "pose": pose, "drag": drag})
    survey.call("correct", trial.out, "A", "24m", rsa.Correction(**exclusion))
    if setup := state.get("setup"):
        cells = {key: setup[key] for key in ("visit", "cage", "implants")}
        ask("exam/A/24m/setup", {"seen": setup["version"], **cells})


def trial_page(survey, image):
    from rsa.review.trial_server import TrialServer

    ask = survey.page("trial", TrialServer(survey.folder / "page", [image.parent]))
    ask("upload/drawing?unit=mm", CAGE.read_bytes())
    ask("upload/cage?name=cage.csv&unit=mm", CAGE.read_bytes())
    ask("upload/model?name=box.stl", (survey.folder / "box.stl").read_bytes())
    state = ask("scan", {"again": False})
    ask(re.search(r"thumbnails/\w+", state["patients"][0][1])[0])
    for path in ("", "assets/trial.js", "table", "problems", "review/"):
        ask(path)
    survey.columns["trial/key.csv"] = ask("key.csv").decode("utf-8-sig").split()[0].split(",")

    def edit(kind, name="", **cells):
        change = {"seen": ask("table")["version"], "kind": kind, "patients": ["P001"], "name": name, "cells": cells}
        ask("edit", change, kind)

    edit("patients", side="right")
    edit("implant", "stem", model="shape:stem")
    ask("run", {})
    ask("stop", {})
    while ask("review/progress")["state"] in ("running", "stopping"):
        pass
    ask("settings")
    ask("lock", {"by": "Reader"})  # refused, since the run did nothing
    edit("examination", "baseline", visit="postop")
    edit("remove_implant", "stem")
    edit("remove_examination", "postop")
    edit("name_visits")
    edit("code", "P001")
    edit("remove_patients")
    ask("upload/table?name=old.csv&by=Reader", OLD_RESULTS.encode())


def start_page(survey):
    from rsa.review.start.server import StartServer

    with mock.patch.dict(os.environ, XDG_STATE_HOME=str(survey.folder / "state")):
        server = StartServer(simulate=lambda *_: None)
        ask, folder = survey.page("start", server), str(survey.folder / "started")
        ask("browse", {"path": str(survey.folder)})
        ask("create", {"name": "started", "place": str(survey.folder), "images": [str(survey.folder)]})
        ask("open", {"folder": folder})
        for path in ("", "assets/start/start.js", "manual/index.html", "state"):
            ask(path)
        ask("forget", {"folder": folder})
        for action in ("practise", "quit"):  # arguments that do not fit are refused with 400
            ask(action, {"unknown": 0})
        with mock.patch("rsa.review.start.page.preparation", return_value=None):
            ask("progress")
        server.finish()


def study_columns(survey):
    """The columns of a study table that the program reads, and so does not copy to the results as the user's own."""
    row = {"patient": "A", "side": "right", "image1": "lost.dcm", "cage": CAGE, "implant": "stem"}
    row |= dict.fromkeys(("date", "image2", "camera1", "camera2", "model", "labels", "relative_to"), "")
    study = write_rows(survey.folder / "study.csv", [row | {"visit": visit} for visit in ("baseline", "12m")])
    (result,) = rsa.run_study(study, survey.folder / "lost", jobs=1)
    return sorted({"visit", *row} - set(result.extra))


def surface(folder):
    """Everything that a program written against this release could rely on."""
    survey = Survey(folder)
    (folder / "trial").mkdir()
    image = simulated_study(survey)
    stored_examinations(survey)
    small_images(survey)
    known_scans(survey)
    moving_beads(survey)
    trial = known_trial(survey)
    with ExitStack() as patches:
        if "trial" in survey.commands:  # the runs that a page starts would only take time
            from rsa.study.pages import runner

            patches.enter_context(mock.patch.object(runner, "run_batch"))
            trial_page(survey, image)
        review_page(survey, trial)
    if (Path(rsa.__file__).parent / "review" / "start").is_dir():
        start_page(survey)
    return {
        "release": {"version": rsa.__version__, "source": source_hash()},
        "names": names(),
        "returned": survey.returned,
        "commands": survey.commands,
        # A study's own columns come after ours, however many those are.
        "columns": {name: own[:-1] if own[-1] == "repeat_of" else own for name, own in survey.columns.items()},
        "answers": {name: sorted(form) for name, form in survey.answers.items()},
        "sets": {
            "files": sorted(survey.files),
            "routes": sorted(survey.routes),
            "codes": codes(),
            "study columns": study_columns(survey),
        },
    }


def as_text(record):
    """JSON with a line for each name, table or route."""
    parts = [
        f"{json.dumps(part)}: {{\n" + ",\n".join(f" {json.dumps(k)}: {json.dumps(v)}" for k, v in entries.items())
        for part, entries in record.items()
    ]
    return "{\n" + "\n},\n".join(parts) + "\n}\n}\n"


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        sys.stdout.write(as_text(surface(Path(temporary))))
