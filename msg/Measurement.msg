# One measurement of a kind for which Sequence has no list.
std_msgs/Header header  # the stamp is the time of the measurement

string kind   # the name of its stream, such as "compass"
uint32 index  # its place among all the measurements of its batch

# Its fields, in the order of the columns of its CSV file.
string[] ids
float64[] values  # NaN: not measured
