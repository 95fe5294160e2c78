"""The pipeline for cameras and feeds, in which the newest frame wins.

    read ─backlog─▶ decode ─newest─▶ restore ─newest─▶ sink
                                             ╰newest─▶ sink ...

Each step is a thread, and none ever waits for the one after it.
"""
