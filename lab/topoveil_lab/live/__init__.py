"""The live view: a web page that follows a run, or replays its folder.

It runs in a process of its own and only reads files, so no browser can hold a run up. A source (`following`,
`replay` or `containers`) makes a `View` several times a second, and `server` sends what has changed.
The eavesdropper's claims are compared with the truth here, and nothing goes back to the eavesdropper.
"""
