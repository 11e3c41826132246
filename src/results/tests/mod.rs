mod staging;
mod table_files;
