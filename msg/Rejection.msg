# One quantity of a measurement that the filter did not use. The stamp is the measurement's.
builtin_interfaces/Time stamp
string observer
string target
string quantity  # range, azimuth, ...
string reason
