"""What the system raises for a serial port."""

import sys

if sys.platform == "win32":
    PORT_FAILURES: tuple[type[Exception], ...] = (OSError,)
else:
    import termios

    PORT_FAILURES = (OSError, termios.error)  # pyserial's SerialException is an OSError
