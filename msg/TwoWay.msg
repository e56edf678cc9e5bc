# The timestamps of one double-sided two-way ranging. Ids are those of the site file.
# The stamp is the time of the exchange. The frame is not read.
std_msgs/Header header
string observer  # sends the poll and the final message
string target    # sends the reply

# Ticks of a DW1000's 40-bit counter, each on the clock of the radio that sent or received.
uint64 poll_tx
uint64 poll_rx
uint64 reply_tx
uint64 reply_rx
uint64 final_tx
uint64 final_rx
