// Reads a file that may be compressed with gzip, zstd or lz4, as its first bytes tell. CaptureReader calls it, on
// mldreplay's only thread.
#pragma once

#include <functional>
#include <memory>
#include <string>

#include "common/bytes.h"

namespace mldsnoop {

class Decompressor {
 public:
  class Codec;

  // Reads from the start of the file, whose descriptor must outlive this. `tick` is called every few hundred KiB.
  Decompressor(int descriptor, std::function<void()> tick);
  Decompressor(const Decompressor&) = delete;
  Decompressor& operator=(const Decompressor&) = delete;
  ~Decompressor();

  // Returns how much it has filled, which is less only at the end or at damage.
  size_t read(std::span<uint8_t> into);
  // Why the data ended early; empty at a proper end.
  const std::string& damage() const { return damage_; }

 private:
  void read_input();
  bool refill();

  int descriptor_;
  std::function<void()> tick_;
  off_t offset_ = 0;
  std::unique_ptr<Codec> codec_;  // null for a plain file
  Buffer input_;
  Bytes unread_input_;
  Buffer output_;
  Bytes unread_;
  bool is_between_frames_ = true;
  std::string damage_;
};

}  // namespace mldsnoop
