"""The program of the `aws` container: moto, behind AWS's own addresses. Its one argument is its settings, in JSON."""

import gc
import json
import sys
import threading

# Loading moto makes many objects and no garbage, and each collection would cost seconds of emulation.
gc.disable()

import gateway
import services

settings = json.loads(sys.argv[1])
services.load(settings["services"])
if "sqs" in settings["services"]:
    import queues

    queues.install()
if "lambda" in settings["services"]:
    import functions

    functions.install(settings["functions"])
gateway.listen(settings["clients"])
gc.freeze()
gc.enable()
open(settings["ready_file"], "w").close()
threading.Event().wait()
