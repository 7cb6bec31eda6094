package main

import (
	"context"
	"os"
	"os/signal"
	"syscall"
	"time"

	systemd "github.com/coreos/go-systemd/v22/daemon"

	"github.com/wikisync/wikisync/internal/config"
	"github.com/wikisync/wikisync/internal/daemon"
)

// catchHangups keeps SIGHUP from ending the process.
func catchHangups() <-chan os.Signal {
	hangups := make(chan os.Signal, 1)
	signal.Notify(hangups, syscall.SIGHUP)
	return hangups
}

// reloads reads the configuration at each hang-up, and passes it on if it is sound.
func (env *environment) reloads(ctx context.Context, hangups <-chan os.Signal) <-chan *config.Config {
	configs := make(chan *config.Config)
	go func() {
		for {
			select {
			case <-ctx.Done():
				return
			case <-hangups:
			}
			cfg, err := config.Load(env.configFile)
			if err != nil {
				env.log.Error(daemon.ReloadRefused, "error", err)
				continue
			}
			select {
			case <-ctx.Done():
			case configs <- cfg:
			}
		}
	}()
	return configs
}

// reportToSystemd says that the daemon is ready, and feeds the watchdog whenever probe returns,
// which it would not in a deadlock. Without systemd it does nothing.
func reportToSystemd(ctx context.Context, probe func()) {
	notify := func(state string) { _, _ = systemd.SdNotify(false, state) }
	notify(systemd.SdNotifyReady)
	defer notify(systemd.SdNotifyStopping)
	timeout, _ := systemd.SdWatchdogEnabled(false)
	ticks := time.Tick(timeout / 3) // without a watchdog it is nil, and never ready
	for {
		select {
		case <-ctx.Done():
			return
		case <-ticks:
			probe()
			notify(systemd.SdNotifyWatchdog)
		}
	}
}
