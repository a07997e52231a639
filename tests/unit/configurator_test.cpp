// A change of settings is whole or not at all, and a rollback restores all that it can.
#include <gtest/gtest.h>
#include <unistd.h>

#include <fstream>

#include "common/errors.h"
#include "controlplane/engine/memory_check.h"
#include "tests/unit/test_switch.h"

namespace mldsnoop {
namespace {

class RefusingPlatform : public Platform {
 public:
  void apply_settings(const Settings& settings) override { check(settings); }

  std::function<void(const Settings&)> check = [](const Settings&) {};
};

class ChangingSettings : public testing::Test {
 protected:
  std::string run(std::string_view command) {
    Session session;
    Console::Outcome outcome = console.execute(command, session);
    std::string answer;
    while (Console::advance(outcome, Format::text, answer) == Progress::more) {
    }
    status = outcome.status;
    return answer;
  }

  void run_all(const Lines& commands) {
    for (const std::string& command : commands) {
      const std::string answer = run(command);
      ASSERT_EQ(status, 0) << answer;
    }
  }

  TestSwitch box{"metrics = 9777\nport.p0.device = a\nport.p1.device = b\n", 2};
  Engine& engine = box.device.engine();
  RefusingPlatform platform;
  Console console{engine, platform};
  int status = 0;
};

TEST_F(ChangingSettings, LackOfMemoryChangesNothing) {
  const std::string before = engine.config().text();
  platform.check = [](const Settings&) { throw std::bad_alloc(); };
  for (const char* command : {"set max-streams 100", "set tagged all", "port attach new c"}) {
    EXPECT_MENTIONS(run(command), "not enough memory");
    EXPECT_EQ(status, 1);
    EXPECT_EQ(engine.config().text(), before);
    EXPECT_EQ(engine.ports().size(), 2U);
  }
}

TEST_F(ChangingSettings, ARollbackRestoresAllButWhatFailsAndReportsThatUntilItIsMended) {
  run_all({"rollback in 1m", "set metrics off", "set max-entries 50", "set query-response-interval 1s",
           "set query-interval 2s", "port attach new c", "port detach p1", "set port p0 device d", "stop"});
  platform.check = [](const Settings& settings) {
    if (settings.appliance.metrics) throw Failure("the port is taken");
  };
  EXPECT_MENTIONS(run("rollback now"), "could not set metrics back to 127.0.0.1:9777 (the port is taken)");
  EXPECT_EQ(status, 1);
  EXPECT_EQ(engine.config().text(), "metrics = off\n\n[port.p0]\ndevice = a\n\n[port.p1]\ndevice = b\n");
  EXPECT_TRUE(engine.bridge().forwarding());
  EXPECT_MENTIONS(run("show events"), "the port is taken");
  run_all({"set robustness 3"});
  EXPECT_MENTIONS(run("diagnose"), "The rollback could not set metrics");
  platform.check = [](const Settings&) {};
  run_all({"set metrics 9777"});
  EXPECT_FALSE(mentions(run("diagnose"), "rollback"));
}

TEST_F(ChangingSettings, ARollbackTriesAgainWhatNeededALaterStep) {
  run_all({"rollback in 1m", "port attach new c", "port detach p0", "port detach p1"});
  platform.check = [](const Settings& settings) {
    for (const PortSettings& port : settings.ports) {
      if (port.device == "b") throw Failure("b is gone");
    }
  };
  EXPECT_MENTIONS(run("rollback now"), "could not attach port p1 again (b is gone)");
  EXPECT_EQ(engine.config().port_names(), Lines{"p0"});
}

TEST(SettingEffects, FollowFromTheTable) {
  const auto effects = [](const std::string& old, const std::string& wanted) {
    return effects_of_change(config_with_ports(old, 1).resolve().ports[0],
                             config_with_ports(wanted, 1).resolve().ports[0]);
  };
  EXPECT_TRUE(effects("", "description = x").empty());
  EXPECT_TRUE(effects("", "queues = 2").has(Effect::reopen_device));
  EXPECT_TRUE(effects("", "bond-mode = static").empty());
  EXPECT_TRUE(
      effects("port.p0.device = bond:a+b", "port.p0.device = bond:a+b\nbond-mode = static").has(Effect::reopen_device));
  EXPECT_TRUE(effects("max-groups = 1", "").has(Effect::ask_hosts));
  EXPECT_TRUE(effects("", "max-groups = 1").empty());
  EXPECT_TRUE(effects("", "router = always").has(Effect::reconfigure_segments));
}

TEST(MemoryLeft, IsTheLeastOfTheMachineAndOfEveryControlGroupAbove) {
  const std::filesystem::path root = testing::TempDir() + "mldsnoop-memory-" + std::to_string(getpid());
  const auto write = [&](const std::string& path, const std::string& text) {
    std::filesystem::create_directories((root / path).parent_path());
    std::ofstream(root / path) << text;
  };
  EXPECT_EQ(memory_left(root), std::nullopt);
  write("proc/meminfo", "MemTotal: 900 kB\nMemAvailable: 100 kB\n");
  write("proc/self/cgroup", "0::/system.slice/ours.service\n");
  write("sys/fs/cgroup/system.slice/ours.service/memory.max", "max\n");
  EXPECT_EQ(memory_left(root), 102400U);
  write("sys/fs/cgroup/system.slice/memory.max", "5000\n");
  write("sys/fs/cgroup/system.slice/memory.current", "4000\n");
  write("sys/fs/cgroup/system.slice/memory.stat", "anon 3700\ninactive_file 200\nactive_file 100\n");
  EXPECT_EQ(memory_left(root), 1300U);
  std::filesystem::remove_all(root);
}

}  // namespace
}  // namespace mldsnoop
