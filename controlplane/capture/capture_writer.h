// Writes Ethernet frames as classic pcap, for mldreplay's output, or as pcapng, for the console's `capture`. Both run
// on the control thread. Times count from 1970.
#pragma once

#include <chrono>
#include <cstdio>
#include <map>
#include <memory>
#include <string>

#include "common/bytes.h"

namespace mldsnoop {

using OutputFile = std::unique_ptr<FILE, int (*)(FILE*)>;

// Its methods throw Failure.
class PcapWriter {
 public:
  explicit PcapWriter(std::string path);

  void write(std::chrono::microseconds time, Bytes frame);
  void flush();

 private:
  void check(bool succeeded) const;

  std::string path_;
  OutputFile file_;
};

class PcapngWriter {
 public:
  // Throws Failure. It writes over nothing but an empty file or an earlier pcapng.
  PcapngWriter(const std::string& path, const std::vector<std::string>& interfaces);

  // Returns false, and writes nothing, if the file would outgrow `max_size`.
  bool write(const std::string& interface, std::chrono::microseconds time, Bytes frame, bool inbound,
             const std::string& comment, uint64_t max_size);
  // Returns false once any write has failed.
  bool flush();
  uint64_t size() const { return size_; }

 private:
  bool add_interface(const std::string& name, uint64_t max_size);
  bool write_block(uint32_t type, const Buffer& body, uint64_t max_size = UINT64_MAX);

  OutputFile file_;
  std::map<std::string, uint32_t> interfaces_;
  uint64_t size_ = 0;
};

}  // namespace mldsnoop
