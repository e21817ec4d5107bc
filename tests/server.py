"""A web server on loopback that answers as a test tells it to."""

import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.asked.append(self.path)
        replies = self.server.replies.get(self.path, [404])
        reply = replies.pop(0) if len(replies) > 1 else replies[0]
        if isinstance(reply, int):
            self.send_error(reply)
            return
        if reply != "silence":
            whole = isinstance(reply, bytes)
            self.send_response(200)
            self.send_header("Content-Length", str(len(reply) if whole else 1000))
            self.end_headers()
            self.wfile.write(reply if whole else b"date,x\n2000Q1,1\n2000Q2,2\n2000Q3,3")
        if reply in ("silence", "stall"):
            self.server.stopped.wait()

    def log_message(self, *_):
        pass


class Server(ThreadingHTTPServer):
    """`replies` lists a path's answers in turn, and the last is repeated. Each is content, a
    status, "silence", or part of a file and then a "stall" or a "break"."""

    def __init__(self, tls=None):
        super().__init__(("127.0.0.1", 0), Handler)
        if tls:
            self.socket = tls.wrap_socket(self.socket, server_side=True)
        self.address = f"{'https' if tls else 'http'}://127.0.0.1:{self.server_port}"
        self.replies, self.asked, self.stopped = {}, [], threading.Event()
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()

    def stop(self):
        self.stopped.set()
        self.shutdown()
        self.server_close()
