"""The image's entry point: `ndsm`, as the first process of a container."""

import signal

if __name__ == "__main__":
    # The kernel drops a signal to process 1 unless it has a handler.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        from ndsm_cli import main

        main()
    except KeyboardInterrupt:
        raise SystemExit(128 + signal.SIGTERM) from None
