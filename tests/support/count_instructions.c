/* A QEMU plugin that keeps a running count of the guest's instructions in a file of 8 bytes,
 * named by its one argument, counter=PATH. Whoever drives the guest can read it at any pause.
 *
 * Debian packages no header for plugins. These calls are the same from QEMU 7 to 10.
 */
#include <fcntl.h>
#include <stdint.h>
#include <string.h>
#include <sys/mman.h>

typedef void executed_t(unsigned int cpu, void *length);
typedef void translated_t(uint64_t plugin, void *code);

extern size_t qemu_plugin_tb_n_insns(const void *code);
extern void qemu_plugin_register_vcpu_tb_exec_cb(void *code, executed_t *, int flags, void *length);
extern void qemu_plugin_register_vcpu_tb_trans_cb(uint64_t plugin, translated_t *);

int qemu_plugin_version = PLUGIN_VERSION;
static uint64_t *count;

static void executed(unsigned int cpu, void *length) { *count += (uintptr_t)length; }

static void translated(uint64_t plugin, void *code) {
    qemu_plugin_register_vcpu_tb_exec_cb(code, executed, 0, (void *)qemu_plugin_tb_n_insns(code));
}

int qemu_plugin_install(uint64_t plugin, const void *qemu, int argc, char **argv) {
    int file = argc == 1 ? open(argv[0] + strlen("counter="), O_RDWR) : -1;
    count = mmap(NULL, sizeof *count, PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
    if (count == MAP_FAILED)
        return 1;
    qemu_plugin_register_vcpu_tb_trans_cb(plugin, translated);
    return 0;
}
