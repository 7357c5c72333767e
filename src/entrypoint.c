// Hands routine registration to the Rust library, which also keeps the linker from dropping it.

void R_init_hdel_extendr(void *dll);

void R_init_hdel(void *dll) {
    R_init_hdel_extendr(dll);
}
