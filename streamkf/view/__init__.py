"""The live page of `streamkf view`.

    the run's thread      the preview's thread        the server's threads
    Panel.tap ──▶ History ──▶ Preview ──▶ History ──▶ Panel.answer ──▶ server ──▶ page/

The run only ever copies its lines into a ring. Whoever is too slow to keep up with that ring skips lines.

The ring holds 16 MiB, or 8,192 lines if that is less, but at least 96 of a cube. A page keeps up to 4,096. The page's
filter runs only while a page is watching. While a live run has no time to spare, the page's filter mostly rests, so the
page skips lines before the run does.

A new method or strength filters the held lines again. Another method starts from its defaults, without `--set`,
`--model` or `--blur`. A frame of a file is played in about six seconds, at 20 to 1,000 lines a second.
"""
