#include "controlplane/app/log.h"

#include <poll.h>
#include <spdlog/async_logger.h>
#include <spdlog/details/thread_pool.h>
#include <spdlog/sinks/base_sink.h>
#include <unistd.h>

#include "common/text.h"

namespace mldsnoop {
namespace {

constexpr size_t kQueuedLines = 4096;

class DescriptorSink final : public spdlog::sinks::base_sink<std::mutex> {
 public:
  std::atomic<int> descriptor{STDERR_FILENO};
  std::atomic<bool> closing{false};

 private:
  void sink_it_(const spdlog::details::log_msg& message) override {
    spdlog::memory_buf_t line;
    formatter_->format(message, line);
    for (size_t done = 0; done < line.size() && !abandoned_;) {
      pollfd output{descriptor, POLLOUT, 0};
      if (poll(&output, 1, 100) <= 0) {
        abandoned_ = closing;
        continue;
      }
      const ssize_t size = ::write(output.fd, line.data() + done, line.size() - done);
      if (size < 0 && errno != EAGAIN && errno != EINTR) return;
      done += std::max<ssize_t>(size, 0);
    }
  }
  void flush_() override {}

  bool abandoned_ = false;
};

spdlog::level::level_enum to_spdlog(LogLevel level) {
  switch (level) {
    case LogLevel::debug: return spdlog::level::debug;
    case LogLevel::info: return spdlog::level::info;
    case LogLevel::warning: return spdlog::level::warn;
    default: return spdlog::level::err;
  }
}

}  // namespace

struct Log::Backend {
  std::shared_ptr<DescriptorSink> sink = std::make_shared<DescriptorSink>();
  std::shared_ptr<spdlog::details::thread_pool> thread =
      std::make_shared<spdlog::details::thread_pool>(kQueuedLines, 1);
  std::shared_ptr<spdlog::logger> logger =
      std::make_shared<spdlog::async_logger>("", sink, thread, spdlog::async_overflow_policy::overrun_oldest);
};

Log::Log(LogLevel level) : level_(level), backend_(std::make_unique<Backend>()) {
  backend_->logger->set_level(spdlog::level::debug);
  // systemd's journal adds its own timestamps.
  backend_->logger->set_pattern(getenv("JOURNAL_STREAM") != nullptr ? "%l: %v" : "%Y-%m-%d %H:%M:%S.%e %l: %v");
}

Log::~Log() { backend_->sink->closing = true; }

void Log::write(LogLevel level, std::string_view line) {
  if (shows(level)) backend_->logger->log(to_spdlog(level), spdlog::string_view_t(printable(line)));
}

void Log::redirect(int descriptor) { backend_->sink->descriptor = descriptor; }

}  // namespace mldsnoop
