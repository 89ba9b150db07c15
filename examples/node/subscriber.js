// Print each command: node subscriber.js [ENDPOINT]
import { Subscriber } from "zeromq";

const socket = new Subscriber();
socket.connect(process.argv[2] ?? "tcp://127.0.0.1:5555");
socket.subscribe("command");

for await (const [, data] of socket) {
  const { command, confidence } = JSON.parse(data);
  console.log(command, confidence.toFixed(2));
}
