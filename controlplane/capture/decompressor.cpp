#include "controlplane/capture/decompressor.h"

#include <lz4frame.h>
#include <unistd.h>
#include <zlib.h>
#include <zstd.h>

#include <optional>
#include <utility>

#include "common/errors.h"

namespace mldsnoop {

class Decompressor::Codec {
 public:
  struct Step {
    size_t taken;
    size_t given;
    bool has_ended_frame;  // the end of a compressed frame, which another may follow
  };

  Codec() = default;
  Codec(const Codec&) = delete;
  Codec& operator=(const Codec&) = delete;
  virtual ~Codec() = default;

  // Decompresses some of `input`. Returns nothing if the data is corrupt.
  virtual std::optional<Step> step(Bytes input, Buffer& output) = 0;
};

namespace {

constexpr size_t kChunk = 1 << 18;

class Gzip final : public Decompressor::Codec {
 public:
  Gzip() {
    constexpr int kWithGzipHeader = 16;
    if (inflateInit2(&state_, MAX_WBITS + kWithGzipHeader) != Z_OK) throw std::bad_alloc();
  }
  ~Gzip() override { inflateEnd(&state_); }

  std::optional<Step> step(Bytes input, Buffer& output) override {
    // Skip the zeros with which tapes and some tools pad a gzip file.
    if (has_ended_ && !input.empty() && input[0] == 0) return Step{1, 0, true};
    state_.next_in = const_cast<uint8_t*>(input.data());
    state_.avail_in = input.size();
    state_.next_out = output.data();
    state_.avail_out = output.size();
    const int result = inflate(&state_, Z_NO_FLUSH);
    has_ended_ = result == Z_STREAM_END;
    const Step done{input.size() - state_.avail_in, output.size() - state_.avail_out, has_ended_};
    if (has_ended_) inflateReset(&state_);
    // Output from before the damage is returned first; the next call reports the error.
    return result == Z_OK || result == Z_BUF_ERROR || has_ended_ || done.given != 0 ? std::optional(done)
                                                                                    : std::nullopt;
  }

 private:
  z_stream state_{};
  bool has_ended_ = false;
};

class Zstd final : public Decompressor::Codec {
 public:
  std::optional<Step> step(Bytes input, Buffer& output) override {
    ZSTD_inBuffer from{input.data(), input.size(), 0};
    ZSTD_outBuffer to{output.data(), output.size(), 0};
    const size_t result = ZSTD_decompressStream(state_.get(), &to, &from);
    return ZSTD_isError(result) == 0 ? std::optional(Step{from.pos, to.pos, result == 0}) : std::nullopt;
  }

 private:
  std::unique_ptr<ZSTD_DCtx, size_t (*)(ZSTD_DCtx*)> state_{ZSTD_createDCtx(), ZSTD_freeDCtx};
};

class Lz4 final : public Decompressor::Codec {
 public:
  Lz4() {
    if (LZ4F_isError(LZ4F_createDecompressionContext(&state_, LZ4F_VERSION)) != 0) throw std::bad_alloc();
  }
  ~Lz4() override { LZ4F_freeDecompressionContext(state_); }

  std::optional<Step> step(Bytes input, Buffer& output) override {
    size_t taken = input.size();
    size_t given = output.size();
    const size_t result = LZ4F_decompress(state_, output.data(), &given, input.data(), &taken, nullptr);
    return LZ4F_isError(result) == 0 ? std::optional(Step{taken, given, result == 0}) : std::nullopt;
  }

 private:
  LZ4F_dctx* state_ = nullptr;
};

}  // namespace

Decompressor::Decompressor(int descriptor, std::function<void()> tick)
    : descriptor_(descriptor), tick_(std::move(tick)), input_(kChunk) {
  constexpr uint32_t kZstdMagic = 0xfd2fb528;
  constexpr uint32_t kLz4Magic = 0x184d2204;
  constexpr uint16_t kGzipMagic = 0x8b1f;
  read_input();
  const auto magic = load<uint32_t>(input_.data());
  if (magic == kZstdMagic) codec_ = std::make_unique<Zstd>();
  if (magic == kLz4Magic) codec_ = std::make_unique<Lz4>();
  if (static_cast<uint16_t>(magic) == kGzipMagic) codec_ = std::make_unique<Gzip>();
  if (codec_) output_.resize(kChunk);
}

Decompressor::~Decompressor() = default;

void Decompressor::read_input() {
  const ssize_t size = pread(descriptor_, input_.data(), input_.size(), offset_);
  if (size < 0) damage_ = "reading failed: " + error_text();
  unread_input_ = Bytes(input_).first(std::max<ssize_t>(size, 0));
  offset_ += std::max<ssize_t>(size, 0);
}

bool Decompressor::refill() {
  if (tick_) tick_();
  while (unread_.empty() && damage_.empty()) {
    if (unread_input_.empty()) read_input();
    if (!codec_) return !(unread_ = std::exchange(unread_input_, {})).empty();
    if (unread_input_.empty() && is_between_frames_) return false;
    const auto step = codec_->step(unread_input_, output_);
    if (!step || (step->taken + step->given == 0 && !step->has_ended_frame)) {
      damage_ = step ? "the file is cut off in the middle of its compressed data (truncated)"
                     : "the compressed data is corrupt";
      return false;
    }
    unread_input_ = unread_input_.subspan(step->taken);
    unread_ = Bytes(output_).first(step->given);
    is_between_frames_ = step->has_ended_frame;
  }
  return !unread_.empty();
}

size_t Decompressor::read(std::span<uint8_t> into) {
  size_t filled = 0;
  while (filled < into.size() && (!unread_.empty() || refill())) {
    const size_t size = std::min(into.size() - filled, unread_.size());
    std::memcpy(&into[filled], unread_.data(), size);
    unread_ = unread_.subspan(size);
    filled += size;
  }
  return filled;
}

}  // namespace mldsnoop
