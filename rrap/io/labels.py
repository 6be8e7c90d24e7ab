"""A design in words, as tables and stored runs hold it."""

from rrap.base.decimals import plain
from rrap.base.text import clipped, probability, span
from rrap.model.design import Choice, Design


def scheme_label(choice: Choice) -> str:
    """A choice's scheme with its parameters, in words."""
    details = []
    for key, value in (choice.parameters or {}).items():
        if key == "switch":
            details += [f"switch {kind} {plain(number)}" for kind, number in value.items()]
        elif key == "test_interval":
            details.append(f"tested every {span(value)}")
        elif key == "partial_test":
            details.append(f"partly every {span(value['interval'])}")
        elif key == "renewal_interval":
            details.append(f"renewed every {span(value)}")
        elif key == "scrub_interval":
            details.append(f"scrubbed every {span(value)}")
        elif key in ("voter", "staggered"):
            details.append(key)
        elif isinstance(value, int | float):
            details.append(f"{key} {plain(value)}")
    return f"{choice.scheme} ({', '.join(details)})" if details else choice.scheme


def units_label(choice: Choice) -> str:
    """A choice's units in words, such as "2 x pump A + 1 x pump B"."""
    if not choice.units:
        return "0"
    if not choice._listed:
        label = str(choice.units[choice.subsystem])
    else:
        label = " + ".join(
            f"{count} x {'#' * name.isdigit()}{name}" for name, count in choice.units.items()
        )
    if (chosen := choice.component_reliability) is not None:
        label += f" at r = {probability(chosen)}"
    return f"{label}, {choice.copies} copies" if choice.copies else label


def design_label(design: Design) -> str:
    """A whole design on one line."""
    choices = [f"{one.subsystem}: {scheme_label(one)} {units_label(one)}" for one in design]
    moves = [f"{one.source} -> {one.target} {100 * one.share:.6g} %" for one in design.transfers]
    placed = [f"{name} on {' + '.join(hosts)}" for name, hosts in (design.placement or {}).items()]
    return "; ".join(choices + moves + placed)


def change_label(old: Choice, new: Choice) -> str:
    """What to add to a subsystem, and what to take out."""
    steps = [scheme_label(new)] if scheme_label(old) != scheme_label(new) else []
    for name in old.units | new.units:
        if more := new.units.get(name, 0) - old.units.get(name, 0):
            part = (
                f"{'#' * name.isdigit()}{name}" if new._listed else "unit" + "s" * (abs(more) > 1)
            )
            steps.append(f"{more:+} {part}")
    if new.component_reliability != old.component_reliability:
        steps.append(f"r = {probability(new.component_reliability)}")
    return f"{new.subsystem}: {', '.join(steps)}"


def name_label(choice: Choice) -> str:
    """A subsystem's name, after its description if its table gave one."""
    if not choice.description:
        return choice.subsystem
    return f"{clipped(choice.description, 40)} ({choice.subsystem})"


def changes_in_words(old: Design, new: Design) -> list[str]:
    """How one design differs from another, such as "chillers: one fewer"."""
    changes = [
        f"{name_label(after)}: {' and '.join(steps)}"
        for before, after in zip(old, new)
        if (steps := _steps(before, after))
    ]
    changes += [
        f"move {100 * one.share:.3g} % of {one.source} to {one.target}"
        for one in new.transfers
        if one not in old.transfers
    ]
    changes += [
        f"{function} on {' + '.join(hosts)}"
        for function, hosts in (new.placement or {}).items()
        if hosts != (old.placement or {}).get(function)
    ]
    return changes


def _steps(old: Choice, new: Choice) -> list[str]:
    steps = [scheme_label(new)] if scheme_label(old) != scheme_label(new) else []
    for name in old.units | new.units:
        if more := new.units.get(name, 0) - old.units.get(name, 0):
            label = f"({name})" if "," in name else "#" * name.isdigit() + name
            part = f" × {label}" * new._listed
            count = "one" if abs(more) == 1 and not part else abs(more)
            steps.append(f"{count}{part} {'more' if more > 0 else 'fewer'}")
    if new.component_reliability != old.component_reliability:
        steps.append(f"r = {probability(new.component_reliability)}")
    if new.copies != old.copies:
        steps.append(f"{new.copies or 1} copies")
    return steps
