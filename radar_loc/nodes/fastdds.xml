<?xml version="1.0" encoding="UTF-8"?>
<!-- For a process that publishes ramps. One message fills Fast DDS's default shared memory of 512 KiB, and overwrites
     the process's other messages before they are read. This holds a second of them. -->
<dds xmlns="http://www.eprosima.com">
  <profiles>
    <transport_descriptors>
      <transport_descriptor>
        <transport_id>radar_loc_shared_memory</transport_id>
        <type>SHM</type>
        <segment_size>16777216</segment_size>
      </transport_descriptor>
    </transport_descriptors>
    <participant profile_name="radar_loc" is_default_profile="true">
      <rtps>
        <userTransports>
          <transport_id>radar_loc_shared_memory</transport_id>
        </userTransports>
      </rtps>
    </participant>
  </profiles>
</dds>
