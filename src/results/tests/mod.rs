mod staging;
mod table_files;
mod write_behind;
