"""The experiment for PsychoPy's Builder.

Builder pastes a component's parameters into a Python script, and reads a leading $ as code. So a
user's text stands only in `settings`, as Python literals. Parameters left out keep their defaults.
"""

from collections.abc import Mapping
from importlib.resources import files
from typing import Any
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from ....core.storage.pages import NOT_TEXT

VERSION = "2026.2.5"  # of PsychoPy
_TEXT_ROOM, _QUESTION_ROOM = 0.72, 0.4  # in heights of the window
_EVERY_REPEAT = ("movie", "image")  # the parameters that change with the trial
_LISTS = ("pos", "size", "ticks", "allowedKeys")
_WORDS = (  # the parameters that Builder quotes; the rest are code
    *("expName", "Units", "exportHTML", "loopType", "conditionsFile", "Code Type", "text"),
    *("startType", "stopType", "store", "shape", "styles", *_EVERY_REPEAT),
)
_MOVIE = {
    "movie": "$video",
    "stopType": "condition",
    "stopVal": "last_frame_is_due(clip, tThisFlipGlobal)",
    "stopWithRoutine": False,  # which would load it again while its last frame is still shown
}
_LAST_FRAME = {
    "image": "$last_frame(video)",
    "size": "(clip_size(settings, win))",
    "startType": "condition",
    "startVal": "clip.status == FINISHED",
    "stopVal": "1 / clip.frameRate",
    "saveStartStop": True,
}
_IMAGE = {"image": "$still", "stopVal": "settings['still_s']"}


def psyexp(settings: Mapping[str, Any], conditions: str) -> str:
    """`conditions` is the name of the table beside it."""
    root = Element("PsychoPy2experiment", encoding="utf-8", version=VERSION)
    root.append(_with_parameters(Element("Settings"), _window_and_files(settings)))
    routines = {
        "setup": _setup(settings, conditions),
        "instructions": _message("instructions", "settings['instructions'][pages.thisN]"),
        "after_practice": _message("after_practice", "settings['after_practice_text']"),
        "rest": _message("rest", "settings['break_text']", "break_is_due(thisExp, settings)"),
        "fixation_and_video": [
            *_stimulus("Movie", "clip", {**_MOVIE, "No audio": not settings["sound"]}),
            _component("Image", "clip_end", _LAST_FRAME),
        ],
        "fixation_and_still": _stimulus("Image", "picture", _IMAGE),
        "ask": _question(settings["is_scale"]),
        "goodbye": _message("goodbye", "settings['end_text']"),
    }
    flow = _flow(settings, conditions)
    listed = SubElement(root, "Routines")
    for name, components in routines.items():
        if any(step.get("name") == name for step in flow):
            timed = {"saveStartStop": False}
            own = _with_parameters(Element("RoutineSettingsComponent", name=name), timed)
            SubElement(listed, "Routine", name=name).extend([own, *components])
    SubElement(root, "Flow").extend(flow)
    indent(root)
    return f'<?xml version="1.0" encoding="utf-8"?>\n{tostring(root, encoding="unicode")}\n'


def _window_and_files(settings: Mapping[str, Any]) -> dict[str, Any]:
    return {
        "expName": "experiment",
        "Experiment info": "{'participant|req': ''}",
        "Data filename": "'data/' + file_stem(expInfo)",
        "Save wide csv file": False,  # save_csv writes it
        "Full-screen window": settings["fullscreen"],
        "Units": "height",
        "color": "$settings['background']",
        "exportHTML": "manually",
    }


def _flow(settings: Mapping[str, Any], conditions: str) -> list[Element]:
    def trial(phase: str) -> list[Element]:
        still = "is_still(settings, frame_count)"
        return [
            *_steps("rest"),
            *_loop(f"{phase}_if_video", f"int(not {still})", _steps("fixation_and_video")),
            *_loop(f"{phase}_if_still", f"int({still})", _steps("fixation_and_still")),
            *_steps("ask"),
        ]

    # As code, or Builder would warn that two loops define the same names.
    table = f"${conditions!r}"
    practice = _loop("practice", "settings['practice']", trial("practice"), table, True)
    return [
        *_steps("setup"),
        *_loop("pages", "len(settings['instructions'])", _steps("instructions")),
        *([*practice, *_steps("after_practice")] if settings["practice"] else []),
        *_loop("trials", "settings['repetitions']", trial("main"), conditions, settings["shuffle"]),
        *_steps("goodbye"),
    ]


def _steps(routine: str) -> list[Element]:
    return [Element("Routine", name=routine)]


def _loop(
    name: str, repeats: str, body: list[Element], conditions: str = "", shuffle: bool = False
) -> list[Element]:
    start = Element("LoopInitiator", loopType="TrialHandler", name=name)
    parameters = {
        "name": name,
        "nReps": repeats,
        "conditionsFile": conditions,
        "loopType": "random" if shuffle else "sequential",
        "isTrials": bool(conditions),
    }
    return [_with_parameters(start, parameters), *body, Element("LoopTerminator", name=name)]


def _setup(settings: Mapping[str, Any], conditions: str) -> list[Element]:
    values = {**settings, "not_text": NOT_TEXT.pattern}
    lines = "".join(f"    {name!r}: {value!r},\n" for name, value in values.items())
    lines = lines.replace("&#", "\\x26#")  # Builder reads "&#10;" as a line break
    functions = (files(__package__) / "psychopy_code.py").read_text("utf-8")
    before = f"# From the recipe's [experiment]. Times are in seconds.\nsettings = {{\n{lines}}}"
    return [
        _code("settings_code", {"Before Experiment": before}),
        _code(
            "functions_code",
            {
                "Before Experiment": functions,
                "Begin Experiment": "ensure_keys(keyboard, defaultKeyboard, win)\n"
                f"check_clips(settings, data.importConditions({conditions!r}))",
                "End Experiment": "save_csv(thisExp, settings)",
            },
        ),
    ]


def _message(name: str, text: str, when: str = "True") -> list[Element]:
    begin = (
        f"save_csv(thisExp, settings)\ncontinueRoutine = {when}\n"
        f"if continueRoutine:\n    show_text({name}_text, {text}, {_TEXT_ROOM})"
    )
    prompt = {"text": "$settings['continue_text']", "letterHeight": "LABEL_HEIGHT"}
    return [
        _code(f"{name}_code", {"Begin Routine": begin}),
        _text(f"{name}_text", {"pos": "(0, 0.02)"}),
        _text(f"{name}_prompt", {"pos": "(0, -0.42)", **prompt}),
        _component("Keyboard", f"{name}_key", {"allowedKeys": "['space']", "store": "nothing"}),
    ]


def _stimulus(kind: str, name: str, parameters: Mapping[str, Any]) -> list[Element]:
    """One routine with the cross, so that the file loads during the blank before it."""
    cross = {
        "shape": "cross",
        "size": "(0.04, 0.04)",
        "fillColor": "$settings['foreground']",
        "lineColor": "$settings['background']",
        "startVal": "settings['blank_s']",
        "stopVal": "settings['fixation_s']",
    }
    shown = {
        "size": "(clip_size(settings, win))",
        "startType": "condition",
        "startVal": f"{name}_cross.status == FINISHED",
        "saveStartStop": True,
    }
    return [
        _component("Polygon", f"{name}_cross", cross),
        _component(kind, name, {**shown, **parameters}),
    ]


def _question(is_scale: bool) -> list[Element]:
    code = {
        "Begin Experiment": "choices = choice_texts(settings, win)\n"
        "answer_keys = allowed_keys(settings)\n"
        f"show_text(question_text, settings['question'], {_QUESTION_ROOM})"
        + "\nscale_answer.validArea.size = clickable_size(settings)"
        * is_scale,
        "Begin Routine": f"win.mouseVisible = {is_scale}\n"
        "for choice_text in choices:\n    choice_text.autoDraw = True",
        "Each Frame": "if settings['time_limit_s'] and question_text.status == STARTED:\n"
        "    if tThisFlipGlobal > question_text.tStartRefresh + settings['time_limit_s']:\n"
        "        continueRoutine = False",
        "End Routine": f"add_response(thisExp, settings, key_answer{', scale_answer' * is_scale})\n"
        "for choice_text in choices:\n    choice_text.autoDraw = False\n"
        "win.mouseVisible = False\nwin.flip()",
    }
    scale = {
        "ticks": "[int(point) for point in settings['responses']]",
        "granularity": "1",
        "styles": "rating",
        "pos": "(0, 0)",
        "size": "(choice_step(settings) * (len(settings['responses']) - 1), 0.05)",
        "borderColor": "$settings['foreground']",
        "storeRating": False,
        "storeRatingTime": False,
    }
    return [
        _text("question_text", {"pos": "(0, 0.25)"}),
        _component("Keyboard", "key_answer", {"allowedKeys": "answer_keys", "store": "nothing"}),
        *([_component("Slider", "scale_answer", scale)] if is_scale else []),
        _code("ask_code", code),
    ]


def _text(name: str, parameters: Mapping[str, Any]) -> Element:
    usual = {"text": "", "color": "$settings['foreground']", "wrapWidth": "TEXT_WIDTH"}
    return _component("Text", name, {**usual, **parameters})


def _code(name: str, parts: Mapping[str, str]) -> Element:
    code = Element("CodeComponent", name=name)
    return _with_parameters(code, {"name": name, "Code Type": "Py", **parts})


def _component(kind: str, name: str, parameters: Mapping[str, Any]) -> Element:
    """It lasts until its routine ends. By default most would stop after a second."""
    usual = {"name": name, "stopVal": "", "saveStartStop": False}
    return _with_parameters(Element(f"{kind}Component", name=name), {**usual, **parameters})


def _with_parameters(element: Element, parameters: Mapping[str, Any]) -> Element:
    for name, value in parameters.items():
        text = str(value).replace("\n", "&#10;")  # as Builder writes it
        parameter = SubElement(element, "Param", name=name, val=text, valType=_type(name, value))
        if name in _EVERY_REPEAT:
            parameter.set("updates", "set every repeat")
    return element


def _type(name: str, value: Any) -> str:
    if isinstance(value, bool):
        return "bool"
    if name.lower().endswith("color"):
        return "color"
    return "list" if name in _LISTS else "str" if name in _WORDS else "code"
