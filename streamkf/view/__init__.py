"""The live page of `streamkf view`.

    the run's thread      the preview's thread        the server's threads
    Panel.tap ──▶ History ──▶ Preview ──▶ History ──▶ Panel.answer ──▶ server ──▶ page/

The run only ever copies its lines into a ring. Whoever is too slow to keep up with that ring skips lines.
"""
