import argparse
import contextlib
import threading

from simulator import Simulator, SimulatorError


def main() -> None:
    parser = argparse.ArgumentParser(
        prog="python -m simulator", description="Run the payment gateway simulator on loopback."
    )
    parser.add_argument("--port", type=int, default=0, help="default: any free port")
    parser.add_argument("--webhook-base-url", help="the shop, such as http://127.0.0.1:8000")
    options = parser.parse_args()
    try:
        simulator = Simulator(options.port, options.webhook_base_url).start()
    except (SimulatorError, OSError, OverflowError) as error:
        parser.error(str(error))
    settings = (f"{name}={value}" for name, value in simulator.settings().items())
    print(f"# Gateway simulator on {simulator.url}", *settings, sep="\n", flush=True)
    with contextlib.suppress(KeyboardInterrupt):
        threading.Event().wait()
    simulator.stop()


if __name__ == "__main__":
    main()
