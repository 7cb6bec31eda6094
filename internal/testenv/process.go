package testenv

import (
	"fmt"
	"os"
	"os/exec"
	"runtime"
)

// process is a server in the background.
type process struct {
	cmd     *exec.Cmd
	logFile string
	done    chan struct{}
}

// startServer starts cmd, with its output in logFile, and waits until ready succeeds.
func startServer(cmd *exec.Cmd, logFile string, ready func() error) (*process, error) {
	log, err := os.Create(logFile)
	if err != nil {
		return nil, err
	}
	defer log.Close()
	cmd.Stdout, cmd.Stderr, cmd.SysProcAttr = log, log, dieWithParent()

	p := &process{cmd, logFile, make(chan struct{})}
	started := make(chan error)
	go func() {
		// The parent that the kernel watches is the thread, so keep it as long as the child lives.
		runtime.LockOSThread()
		defer runtime.UnlockOSThread()
		defer close(p.done)
		started <- cmd.Start()
		_ = cmd.Wait() // Servers end by signal.
	}()
	if err := <-started; err != nil {
		return nil, err
	}

	err = poll(func() error {
		if p.exited() {
			return nil
		}
		return ready()
	})
	if err == nil && p.exited() {
		err = &exec.ExitError{ProcessState: cmd.ProcessState}
	}
	if err != nil {
		p.stop(os.Kill)
		return nil, fmt.Errorf("%s did not start: %w\n%s", cmd.Path, err, p.output())
	}
	return p, nil
}

func (p *process) exited() bool {
	select {
	case <-p.done:
		return true
	default:
		return false
	}
}

func (p *process) output() string {
	text, _ := os.ReadFile(p.logFile)
	return string(text)
}

// stop returns when the process has ended. It does nothing to one that is nil or gone.
func (p *process) stop(signal os.Signal) {
	if p != nil {
		_ = p.cmd.Process.Signal(signal)
		<-p.done
	}
}
