"""Bags with a driver's own messages, of types that the tests make up."""

import numpy as np
from rosbags.rosbag2 import StoragePlugin, Writer
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from radar_loc.kinds.messages import split_stamp


class Driver:
    """`definitions` are by type name, in the package `acme`, with semicolons between the fields."""

    def __init__(self, **definitions):
        self.store = get_typestore(Stores.ROS2_JAZZY)
        self.texts = {name: text.replace("; ", "\n") + "\n" for name, text in definitions.items()}
        for name, text in self.texts.items():
            self.store.register(get_types_from_msg(text, f"acme/msg/{name}"))

    def make(self, type_name, /, **fields):
        for name, (node, detail) in self.store.fielddefs[f"acme/msg/{type_name}"][1]:
            if node.name in ("ARRAY", "SEQUENCE") and detail[0][0].name == "BASE" and detail[0][1][0] != "string":
                fields[name] = np.array(fields[name], detail[0][1][0])
        return self.store.types[f"acme/msg/{type_name}"](**fields)

    def header(self, t):
        time = self.store.types["builtin_interfaces/msg/Time"](*split_stamp(t))
        return self.store.types["std_msgs/msg/Header"](time, "")

    def write(self, folder, records, storage="mcap"):
        """Each record is a time, a topic and a message."""
        with Writer(folder, version=8, storage_plugin=StoragePlugin[storage.upper()]) as writer:
            connections = {}
            for t, topic, message in sorted(records, key=lambda record: record[0]):
                if topic not in connections:
                    connections[topic] = writer.add_connection(topic, message.__msgtype__, typestore=self.store)
                writer.write(connections[topic], round(t * 1e9), self.store.serialize_cdr(message, message.__msgtype__))
        return folder
