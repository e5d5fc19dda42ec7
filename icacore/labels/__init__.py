"""What each component is, such as a blink or a heartbeat, and which components to remove.

`labeller` is the way in. It works in three steps:

    clues     what there is to go by: the `courses` of the components over time and frequency, and
              their maps on the `layout` of the channels, which `electrodes` finds from names
    rules     `mains`, `heart`, `eyes` and `background` each propose a `finding` for some components
    removal   marks the findings that are artefacts, and safe to remove

`choosing` turns a user's request into a list of components. It needs only the labels, so it also
serves for a result that was stored.
"""
